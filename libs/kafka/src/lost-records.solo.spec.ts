import { rmSync } from 'node:fs';
import { startKafka } from '@billhook/embedded-servers';
import { loadSettings } from '@billhook/settings';
import { KafkaDamage, scratchFolder, uniqueName, until } from '@billhook/testing';
import { Kafka as Client, logLevel, Partitioners } from 'kafkajs';
import { GroupConsumer } from './group-consumer';
import { Kafka } from './kafka';
import { TopicFollower } from './topic-follower';

jest.setTimeout(120_000);
const dataDir = scratchFolder();
const quiet = () => undefined;
let broker, damage, kafka, topic, groupId, errors;
let running = [];

beforeAll(async () => {
  broker = await startKafka({ dataDir });
  damage = new KafkaDamage(dataDir, broker);
});
afterAll(() => broker.stop().then(() => rmSync(dataDir, { recursive: true })));
beforeEach(async () => {
  errors = [];
  const variables = { KAFKA_BROKERS: broker.brokers, BILLHOOK_TOPIC_PREFIX: uniqueName('t'), BILLHOOK_PARTITIONS: '1' };
  const log = { error: (_facts, text) => errors.push(text), warn: quiet, debug: quiet };
  kafka = await Kafka.connect(loadSettings(variables), log);
  topic = kafka.topics.replays;
  groupId = kafka.topics.group('readers');
});
afterEach(async () => {
  await Promise.all(running.map((reader) => reader.stop()));
  running = [];
  kafka.close();
});

/** A batch for each letter. */
async function write(letters) {
  for (const letter of letters) {
    await until(() => kafka.endOffset(topic).then(() => true));
    await until(() => kafka.send([{ topic: topic.name, key: letter, value: null }]).then(() => true));
  }
}

const lag = async () => (await kafka.lag(groupId, [topic]))[0].lag;

function consume() {
  const reader = { read: '', stop: () => consumer.stop() };
  const receive = (_topic, records) => records.forEach(({ key, finish }) => ((reader.read += key), finish()));
  const consumer = new GroupConsumer(kafka, {
    ...{ groupId, topics: [topic.name], partitionCount: 1, lookBackMs: () => 60_000 },
    open: () => ({ receive, fullUntil: quiet, drain: async () => undefined, close: quiet }),
  });
  consumer.start();
  running.push(reader);
  return reader;
}

async function readBy(reader, last) {
  await until(async () => reader.read.endsWith(last) && (await lag()) === 0);
  return reader.read;
}

it('goes on where a cut log parts from what was read, although it has grown past that place', async () => {
  const first = consume();
  await write('abcd');
  await readBy(first, 'd');
  await first.stop();
  const seen = [];
  const follower = new TopicFollower(kafka, topic, ({ key }) => seen.push(key), { restarted: () => (seen.length = 0) });
  running.push(follower);
  follower.start();
  await follower.catchUp();

  await damage.cutBytes(`${topic.name}-0`, 10);
  await write('wxyz');

  expect(await until(lag)).toBe(4);
  expect(await readBy(consume(), 'z')).toBe('wxyz');
  await follower.catchUp();
  expect(seen.join('')).toBe('abcwxyz');
  expect(errors).toContain('Kafka no longer has some records');
});

it('skips a batch whose bytes have changed on the disk, says so, and reads those around it', async () => {
  await write('a');
  await kafka.send(['b', 'c', 'd'].map((key) => ({ topic: topic.name, key, value: Buffer.from('1000.00') })));
  await write('e');
  damage.changeBytes(`${topic.name}-0`, '1000.00', '9000.00');

  expect(await readBy(consume(), 'e')).toBe('ae');
  expect(errors).toContain('Damaged records are skipped');
  expect(kafka.faults.messages(['damage'])).toEqual([
    expect.stringMatching(/replays-0 has a damaged batch at offset 1: its checksum is wrong.* at offset 4/),
  ]);
});

it('makes a deleted topic again, and reads the new one from its start', async () => {
  const reader = consume();
  await write('ab');
  await readBy(reader, 'b');

  await damage.deleteTopic(topic.name);
  await until(() => errors.includes('Kafka has lost topics, which are being made again'));
  await write('xyz');

  expect(await readBy(reader, 'z')).toBe('abxyz');
});

it('logs the loss of a topic that another process made, and that this one has only read', async () => {
  const invoices = kafka.topics.events('invoice');
  const other = await Kafka.connect(kafka.settings, { error: quiet, warn: quiet, debug: quiet });
  await other.ensure([invoices]).finally(() => other.close());
  await until(() => kafka.endOffset(invoices).then(() => true));

  await damage.deleteTopic(invoices.name);
  await until(() => kafka.metadata.refresh([]).then(() => kafka.metadata.partitionCount(invoices.name) === 0));
  await kafka.ensure([invoices]);

  expect(errors).toEqual(['Kafka has lost topics, which are being made again']);
});

it('reads only recent records once the offsets of a partition that has long been in use are lost', async () => {
  const client = new Client({ brokers: [broker.brokers], logLevel: logLevel.NOTHING });
  const producer = client.producer({ createPartitioner: Partitioners.DefaultPartitioner });
  const messages = [{ key: 'a', value: null, timestamp: String(Date.now() - 7_200_000) }];
  await producer.connect();
  await producer.send({ topic: topic.name, messages });
  await write('b');
  expect(await readBy(consume(), 'b')).toBe('ab');

  await producer.send({ topic: kafka.topics.attempts.name, messages }).finally(() => producer.disconnect());
  groupId = kafka.topics.group('without-offsets');

  expect(await readBy(consume(), 'b')).toBe('b');
});
