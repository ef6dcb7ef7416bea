const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

/** One broker and one PostgreSQL server for all the test files that need no server of their own. */
module.exports = async () => {
  const { startKafka, startPostgres } = require('../dist/tools/embedded-servers');
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'billhook-test-'));
  const [kafka, postgres] = await Promise.all([
    startKafka({ dataDir: path.join(folder, 'kafka'), report: console.log }),
    startPostgres({ dataDir: path.join(folder, 'postgres'), disposable: true }),
  ]);
  process.env.TEST_KAFKA_BROKERS = kafka.brokers;
  process.env.TEST_DATABASE_URL = postgres.url;
  process.env.TEST_FOLDER = folder;
  globalThis.testServers = [kafka, postgres];
};
