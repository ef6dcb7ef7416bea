// Installs and builds whatever is missing or out of date. It runs before the install, so it has no dependencies.
const { spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { pinnedNode } = require('../bin/pinned-node');

const root = path.join(__dirname, '..');
const BUILD_INPUTS = ['apps', 'libs', 'tests', 'tools', 'tsconfig.base.json', '.swcrc', 'package-lock.json'];
/** Set for the commands that this file runs. */
const NESTED = 'PREPARING_BILLHOOK';

function read(file) {
  return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : undefined;
}

/** Progress goes to standard error, which leaves standard output to the command that follows. */
function step(message, command, args, advice) {
  console.error(message);
  const { status } = spawnSync(command, args, {
    cwd: root,
    env: { ...process.env, [NESTED]: 'true' },
    stdio: ['ignore', 2, 2],
  });
  if (status === 0) return;
  console.error(`billhook: ${advice}`);
  process.exit(1);
}

/** npm writes its own record of the tree last, so that file also shows that an install ran to its end. */
function isInstalled() {
  const installed = JSON.parse(
    read(path.join(root, 'node_modules', '.package-lock.json')) ?? '{"packages":{}}',
  ).packages;
  const wanted = Object.entries(JSON.parse(read(path.join(root, 'package-lock.json'))).packages);
  return wanted.every(
    ([name, { version, optional }]) => name === '' || optional || installed[name]?.version === version,
  );
}

function install() {
  if (isInstalled()) return;
  // An npm that started this process hands its own options down, as in `npm pack --dry-run`.
  const args = [
    'ci',
    '--include=dev',
    '--dry-run=false',
    '--json=false',
    '--no-audit',
    '--loglevel=error',
    '--progress',
  ];
  step(
    'Installing the dependencies. This takes a minute or two, once…',
    'npm',
    args,
    'the install failed. Check your network and npm settings, and run the command again.',
  );
}

function fingerprint() {
  const hash = createHash('sha256');
  const add = (file) => {
    const stats = fs.statSync(file);
    if (stats.isDirectory())
      fs.readdirSync(file).forEach((name) => name === 'node_modules' || add(path.join(file, name)));
    else if (!file.endsWith('.spec.ts')) hash.update(`${path.relative(root, file)} ${stats.size} ${stats.mtimeMs}\n`);
  };
  for (const input of BUILD_INPUTS) add(path.join(root, input));
  return hash.digest('hex');
}

function prepare() {
  install();
  build();
}

function build() {
  const stamp = path.join(root, 'dist', 'fingerprint');
  const current = fingerprint();
  if (read(stamp) === current) return;
  step('Building…', pinnedNode(), [path.join(root, 'tools', 'build.js')], 'the build failed; the error is above.');
  fs.writeFileSync(stamp, current);
}

/**
 * npm's `prepare` script, which is the only one that it runs to make a package of a git URL. It also follows every
 * `npm ci`, so it never installs: that would recurse, or undo an `--omit=dev`.
 */
function afterInstall() {
  if (!process.env[NESTED] && hasBuildTools()) build();
}

function hasBuildTools() {
  return fs.existsSync(path.join(root, 'node_modules', 'esbuild'));
}

module.exports = { afterInstall, install, prepare, root };
