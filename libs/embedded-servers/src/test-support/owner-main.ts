/** A process for tests to kill: it starts what its arguments name, prints the result as JSON and stays. */
import { lockDataDir, startKafka, startPostgres } from '../index';

const [what, dataDir = ''] = process.argv.slice(2);

function start(): Promise<object> {
  if (what === 'kafka') return startKafka({ dataDir });
  if (what === 'postgres') return startPostgres({ dataDir, disposable: true });
  return lockDataDir(dataDir);
}

start().then(
  (started) => console.log(JSON.stringify(started)),
  (error: Error) => console.log(JSON.stringify({ error: error.message })),
);
process.stdin.resume().on('end', () => process.exit());
