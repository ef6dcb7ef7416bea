const { spawn } = require('node:child_process');

const PINNED_MAJOR = 24;
/**
 * With all five services in one process, a heap that starts roomy saves collections in a burst. From there it may
 * grow to twice what is in use, where V8 would allow four times. A larger young generation costs 80 MB and saves little.
 */
const flags = process.argv[2] === 'start' ? require('./start-flags.json') : [];

/** The Node that the `node` package brings, whatever the system has. */
function pinnedNode() {
  try {
    return require.resolve('node/bin/node');
  } catch {
    if (parseInt(process.versions.node, 10) >= PINNED_MAJOR) return process.execPath;
    console.error(
      `billhook: Node ${PINNED_MAJOR} is missing. Run "npm rebuild node", or install again without --ignore-scripts.`,
    );
    process.exit(1);
  }
}

/** Runs the script in this process if that will do, and otherwise in a child that lives and dies with it. */
function runOnPinnedNode(script) {
  if (parseInt(process.versions.node, 10) >= PINNED_MAJOR && flags.length === 0) return require(script);
  const child = spawn(pinnedNode(), [...flags, script, ...process.argv.slice(2)], {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
  });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => child.kill(signal));
  // If npm is killed, so is `npm start`. The child notices that this process has gone, and drains.
  const parent = process.ppid;
  if (process.env.npm_lifecycle_event === 'start') setInterval(() => process.ppid !== parent && process.exit(1), 250);
  child.on('exit', (code) => process.exit(code ?? 1));
}

module.exports = { pinnedNode, runOnPinnedNode };
