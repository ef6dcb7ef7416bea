// What the build makes of each project. A project is named by its folder.
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');

/** The programs, by their names in `dist`. Each project in `tests` that has a `main.ts` is one. */
const ENTRY_POINTS = {
  billhook: 'apps/cli/src/main.ts',
  // For Jest's global set-up, which does not know the workspace's import paths.
  'tools/embedded-servers': 'libs/embedded-servers/src/index.ts',
  'tools/chaos-receivers': 'tests/chaos/src/receivers-thread.ts',
  ...Object.fromEntries(
    fs
      .readdirSync(path.join(root, 'tests'))
      .map((name) => [`tools/${name}`, `tests/${name}/src/main.ts`])
      .filter(([, file]) => fs.existsSync(path.join(root, file))),
  ),
};

/** These have a script of their own in `build-steps`, which writes the folder of the same name in `dist`. */
const STEPS = { 'apps/dashboard': 'dashboard', 'libs/sdk': 'sdk' };

function entryPointsOf(project) {
  return Object.fromEntries(Object.entries(ENTRY_POINTS).filter(([, file]) => file.startsWith(`${project}/`)));
}

/** Where a project, or a file of one, is compiled to when projects are built one at a time. */
function compiledPath(source) {
  return `dist/projects/${source.replace(/\.ts$/, '.js')}`;
}

function outputsOf(project) {
  return [
    compiledPath(project),
    ...Object.keys(entryPointsOf(project)).flatMap((name) => [`dist/${name}.js`, `dist/${name}.js.map`]),
    ...(project in STEPS ? [`dist/${STEPS[project]}`] : []),
  ];
}

module.exports = { compiledPath, ENTRY_POINTS, entryPointsOf, outputsOf, STEPS };
