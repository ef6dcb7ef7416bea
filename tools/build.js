// Without an argument, builds everything in one pass. With a project's folder, as Nx calls it, compiles that project
// alone, and links its programs from what the builds of its dependencies have compiled.
const fs = require('node:fs');
const path = require('node:path');
const { transformFile } = require('@swc/core');
const esbuild = require('esbuild');
const { compiledPath, ENTRY_POINTS, entryPointsOf, STEPS } = require('./bundles');

const root = path.join(__dirname, '..');

/** With swc, because esbuild cannot emit the decorator metadata that Nest's injection needs. */
async function compile(file) {
  const options = { configFile: path.join(root, '.swcrc'), sourceMaps: 'inline', sourceFileName: path.basename(file) };
  return (await transformFile(file, options)).code;
}

function compiledFile(file) {
  return path.join(root, compiledPath(path.relative(root, file)));
}

/** Renamed into place, so that a process which starts meanwhile reads a whole file. */
function write(file, contents) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(`${file}.${process.pid}`, contents);
  fs.renameSync(`${file}.${process.pid}`, file);
}

async function link(entryPoints, codeOf) {
  if (Object.keys(entryPoints).length === 0) return;
  const setup = (build) => build.onLoad({ filter: /\.ts$/ }, async (file) => ({ contents: await codeOf(file.path) }));
  const { outputFiles } = await esbuild.build({
    absWorkingDir: root,
    entryPoints,
    outdir: 'dist',
    tsconfig: 'tsconfig.base.json',
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'cjs',
    sourcemap: true,
    sourcesContent: false,
    plugins: [{ name: 'swc', setup }],
    write: false,
  });
  for (const { path: file, contents } of outputFiles) write(file, contents);
}

function runStep(name) {
  return require(`./build-steps/${name}`)(root);
}

async function buildAll() {
  await link(ENTRY_POINTS, compile);
  for (const step of Object.values(STEPS)) await runStep(step);
}

async function buildProject(project) {
  fs.rmSync(path.join(root, compiledPath(project)), { recursive: true, force: true });
  const sources = fs.globSync(`${project}/src/**/*.ts`, { cwd: root, exclude: ['**/*.spec.ts'] });
  for (const file of sources.map((source) => path.join(root, source))) write(compiledFile(file), await compile(file));
  await link(entryPointsOf(project), (file) => fs.readFileSync(compiledFile(file)));
  if (project in STEPS) await runStep(STEPS[project]);
}

const [project] = process.argv.slice(2);
(project ? buildProject(project) : buildAll()).catch((error) => {
  // esbuild has printed its own errors.
  if (!error.errors) console.error(error);
  process.exit(1);
});
