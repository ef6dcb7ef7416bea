import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { generate } from './generate';
import { MUTANTS } from './mutants';

// Inside the workspace, so that the bundles find its packages.
mkdirSync('dist', { recursive: true });
const folder = mkdtempSync(path.resolve('dist', 'mutants-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** What `npm run simulate` prints, with the edit if there is one. Outside Jest it runs several times as fast. */
async function simulate(count, mutant?) {
  const outfile = path.join(folder, 'simulator.js');
  const mutate = (bundler) =>
    bundler.onLoad({ filter: new RegExp(`libs/${mutant.file}$`) }, ({ path: file }) => {
      const source = readFileSync(file, 'utf8');
      expect(source).toContain(mutant.from);
      return { contents: source.replace(mutant.from, mutant.to), loader: 'ts' };
    });
  await build({
    entryPoints: [path.join(__dirname, 'main.ts')],
    outfile,
    tsconfig: 'tsconfig.base.json',
    bundle: true,
    packages: 'external',
    platform: 'node',
    plugins: mutant ? [{ name: 'mutant', setup: mutate }] : [],
  });
  return (await promisify(execFile)(process.execPath, [outfile, '--count', String(count)]).catch((failed) => failed))
    .stdout;
}

it('finds nothing wrong in 800 histories', async () => {
  expect(await simulate(800)).toMatch(/^800 histories passed/);
});

it.each(MUTANTS)('catches this fault, and shrinks the history: $fault', async (mutant) => {
  const report = await simulate(5000, mutant);
  const [, seed] = /^Seed (\d+): (?!an error)/.exec(report);
  expect(report.match(/"do"/g).length).toBeLessThan(generate(Number(seed)).steps.length);
});
