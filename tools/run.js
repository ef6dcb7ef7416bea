// The npm scripts. Each first installs and builds what it needs, and runs on the pinned Node.
const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');
const path = require('node:path');
const { pinnedNode } = require('../bin/pinned-node');
const { afterInstall, install, prepare, root } = require('./prepare');

const [task, ...extra] = process.argv.slice(2);

function run(command, args, options = {}) {
  const PATH = [path.join(root, 'node_modules', '.bin'), process.env.PATH].join(path.delimiter);
  const env = { ...process.env, PATH, NX_DAEMON: 'false' };
  const { status } = spawnSync(command, args, { cwd: root, env, stdio: 'inherit', ...options });
  if (status !== 0) process.exit(status ?? 1);
}

function runTool(name) {
  prepare();
  run(pinnedNode(), [`dist/tools/${name}.js`, ...extra]);
}

function jest() {
  // The tests start `billhook` hundreds of times, and each start would compile the same code.
  process.env.NODE_COMPILE_CACHE ??= path.join(root, 'node_modules', '.cache', 'compiled');
  // Nest is ESM, which Jest can load only with this flag.
  run(pinnedNode(), ['--experimental-vm-modules', '--no-warnings', 'node_modules/jest/bin/jest.js', ...extra]);
}

const tasks = {
  build: prepare,
  bench: () => runTool('bench'),
  chaos: () => runTool('chaos'),
  simulate: () => runTool('simulator'),
  'after-install': afterInstall,
  test() {
    prepare();
    jest();
  },
  lint() {
    install();
    // Without a cached project graph, the rule for import boundaries is skipped with a mere warning.
    run('nx', ['show', 'projects'], { stdio: ['ignore', 'ignore', 'inherit'] });
    run('eslint', ['--max-warnings', '0', ...(extra.length > 0 ? extra : ['.'])]);
  },
  typecheck() {
    install();
    // The dashboard has a configuration of its own, for the browser.
    for (const project of ['tsconfig.json', 'apps/dashboard/tsconfig.json'])
      if (existsSync(path.join(root, project))) run('tsc', ['-p', project]);
  },
  // For Nx, which has built what these need.
  'build-project': () => run(pinnedNode(), ['tools/build.js', ...extra]),
  'test-project': jest,
  'lint-project': () => run('eslint', ['--max-warnings', '0', ...extra]),
  'typecheck-project': () => run(pinnedNode(), ['tools/typecheck-project.js', ...extra]),
};

tasks[task]();
