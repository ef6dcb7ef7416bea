const fs = require('node:fs');

module.exports = async () => {
  await Promise.all(globalThis.testServers.map((server) => server.stop()));
  fs.rmSync(process.env.TEST_FOLDER, { recursive: true, force: true });
};
