const { spawn } = require('node:child_process');

const PINNED_MAJOR = 24;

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

/** Runs the script in this process if that is new enough, and otherwise in a child that lives and dies with it. */
function runOnPinnedNode(script) {
  if (parseInt(process.versions.node, 10) >= PINNED_MAJOR) return require(script);
  const child = spawn(pinnedNode(), [script, ...process.argv.slice(2)], {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
  });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => child.kill(signal));
  // If npm is killed, so is `npm start`. The child notices that this process has gone, and drains.
  const parent = process.ppid;
  if (process.env.npm_lifecycle_event === 'start') setInterval(() => process.ppid !== parent && process.exit(1), 250);
  child.on('exit', (code) => process.exit(code ?? 1));
}

module.exports = { pinnedNode, runOnPinnedNode };
