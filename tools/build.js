const fs = require('node:fs');
const path = require('node:path');
const { transformFile } = require('@swc/core');
const esbuild = require('esbuild');

const root = path.join(__dirname, '..');

const ENTRY_POINTS = {
  billhook: 'apps/cli/src/main.ts',
  'tools/bench': 'tests/bench/src/main.ts',
  'tools/chaos': 'tests/chaos/src/main.ts',
  // For Jest's global set-up, which does not know the workspace's import paths.
  'tools/embedded-servers': 'libs/embedded-servers/src/index.ts',
};

/** esbuild cannot emit the decorator metadata that Nest's injection needs. */
const swc = {
  name: 'swc',
  setup(build) {
    build.onLoad({ filter: /\.ts$/ }, async ({ path: file }) => ({
      contents: (await transformFile(file, { configFile: path.join(root, '.swcrc'), sourceMaps: 'inline' })).code,
    }));
  },
};

async function main() {
  const { outputFiles } = await esbuild.build({
    absWorkingDir: root,
    entryPoints: ENTRY_POINTS,
    outdir: 'dist',
    tsconfig: 'tsconfig.base.json',
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'cjs',
    sourcemap: true,
    sourcesContent: false,
    plugins: [swc],
    write: false,
  });
  // Renamed into place, so that a process which starts meanwhile reads a whole file.
  for (const { path: file, contents } of outputFiles) {
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(`${file}.${process.pid}`, contents);
    fs.renameSync(`${file}.${process.pid}`, file);
  }
  const steps = path.join(__dirname, 'build-steps');
  for (const step of fs.existsSync(steps) ? fs.readdirSync(steps) : []) await require(path.join(steps, step))(root);
}

main().catch((error) => {
  // esbuild has printed its own errors.
  if (!error.errors) console.error(error);
  process.exit(1);
});
