import { loadSettings } from '@billhook/settings';
import { createLog } from '@billhook/telemetry';
import { ownSpace } from '@billhook/testing';
import { Kafka } from './kafka';
import { readTail } from './read-tail';

const COUNT = 300;
const BYTES = 10_000;
const UNLIMITED = { spanMs: Infinity, maxBytes: Infinity, withinMs: 20_000 };
let kafka, topic;

beforeAll(async () => {
  const settings = loadSettings({ ...(await ownSpace()), BILLHOOK_PARTITIONS: '2' });
  kafka = await Kafka.connect(settings, createLog({ logLevel: 'silent', logFormat: 'json' }));
  topic = kafka.topics.attempts.name;
  // Several records to a batch, so that stretches begin and end in the middle of one.
  for (let sent = 0; sent < COUNT; sent += 5)
    await kafka.send(Array(5).fill({ topic, partition: 0, key: '', value: Buffer.alloc(BYTES) }));
});
afterAll(() => kafka.close());

async function tailOf(partition, limits = {}) {
  const records = [];
  await readTail(kafka, { topic, partition }, { ...UNLIMITED, ...limits }, (record) => records.push(record));
  return records.sort((a, b) => a.offset - b.offset);
}
const offsetsOf = (records) => records.map(({ offset }) => offset);
const newest = (count) => Array.from({ length: count }, (_, index) => COUNT - count + index);

it('visits each record once, back to the first', async () => {
  expect(offsetsOf(await tailOf(0))).toEqual(newest(COUNT));
});

it('finds nothing in an empty partition', async () => {
  expect(await tailOf(1)).toEqual([]);
});

it('keeps the newest records when it has read enough bytes', async () => {
  const offsets = offsetsOf(await tailOf(0, { maxBytes: 100 * BYTES }));
  expect(offsets).toEqual(newest(offsets.length));
  expect(offsets.length).toBeGreaterThanOrEqual(100);
  expect(offsets.length).toBeLessThan(150);
});

it('counts the span from the newest record', async () => {
  const all = await tailOf(0);
  const spanMs = all.at(-1).timestamp - all.at(-100).timestamp;
  const tail = await tailOf(0, { spanMs });
  expect(tail[0].timestamp).toBeLessThanOrEqual(all.at(-100).timestamp);
  expect(tail.length).toBeLessThan(150);
});

it('rejects if the partition cannot be read', async () => {
  await expect(tailOf(7, { withinMs: 500 })).rejects.toThrow(/attempts|in time/);
});
