import { Kafka, logLevel, Partitioners } from 'kafkajs';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { birthStamp, signalProcess } from '../process/process-table';
import { WATCHER_PREFIX } from '../process/tied-process';
import { until, Workbench } from '../test-support/workbench';
import { fetchKafkaJars } from './fetch-kafka-jars';
import { startKafka } from './start-kafka';

const topic = 'kept';

let bench: Workbench;
beforeAll(() => fetchKafkaJars(), 20 * 60_000);
beforeEach(() => void (bench = new Workbench()));
afterEach(() => bench.close());

const client = (brokers: string) =>
  new Kafka({ brokers: [brokers], logLevel: logLevel.NOTHING, retry: { retries: 10 } });

async function createTopic(brokers: string): Promise<void> {
  const admin = client(brokers).admin();
  await admin.createTopics({ topics: [{ topic }], waitForLeaders: false }).finally(() => admin.disconnect());
}

/** Gives the new record's offset, which is the number of records that the broker had. */
async function append(brokers: string, value: Buffer | string): Promise<number> {
  const producer = client(brokers).producer({ createPartitioner: Partitioners.DefaultPartitioner });
  await producer.connect();
  const [written] = await producer.send({ topic, messages: [{ value }] }).finally(() => producer.disconnect());
  return Number(written?.baseOffset);
}

// One story, because every start of a broker costs seconds.
it('keeps its records through a killed format, a killed owner and a killed broker, and stops when frozen', async () => {
  const formatting = bench.spawnOwner('kafka');
  await until(() => existsSync(join(bench.dataDir, 'topics.new')) || existsSync(join(bench.dataDir, 'topics')));
  formatting.process.kill('SIGSTOP');
  for (const { pid } of bench.processes()) signalProcess(pid, 'SIGKILL');
  await formatting.kill();

  const owner = bench.spawnOwner('kafka');
  const orphan = await owner.started;
  await createTopic(orphan.brokers);
  expect(await append(orphan.brokers, Buffer.alloc(2 * 1024 * 1024))).toBe(0);
  for (const { pid, command } of bench.processes()) {
    if (command.startsWith(WATCHER_PREFIX)) process.kill(pid, 'SIGKILL');
  }
  await owner.kill();
  expect(birthStamp(orphan.pid)).toBeDefined();

  const lines: string[] = [];
  const server = await bench.keep(startKafka({ dataDir: bench.dataDir, report: (line) => lines.push(line) }));
  expect(birthStamp(orphan.pid)).toBeUndefined();
  expect(await append(server.brokers, 'second')).toBe(1);

  process.kill(server.pid!, 'SIGKILL');
  await until(() => server.pid === undefined);
  await until(() => lines.some((line) => line.includes('running again')));
  expect(await append(server.brokers, 'third')).toBe(2);
  expect(bench.processes()).toHaveLength(2);

  process.kill(server.pid!, 'SIGSTOP');
  await server.stop();
  expect(bench.processes()).toEqual([]);
  expect(existsSync(join(bench.dataDir, 'topics', '.kafka_cleanshutdown'))).toBe(true);
});

it.each([
  ['exit 127', /^No working Java .*: install Java 17 or later, or set KAFKA_BROKERS\.$/],
  [`echo 'openjdk version "11.0.2"' >&2`, /^Java 11 is too old .*: install Java 17 or later, or set KAFKA_BROKERS\.$/],
])('says in one line what to do about a Java that does %s', async (script, message) => {
  bench.setEnv('JAVA_HOME', '');
  bench.shadowProgram('java', script);
  await expect(startKafka({ dataDir: bench.dataDir })).rejects.toThrow(message);
});
