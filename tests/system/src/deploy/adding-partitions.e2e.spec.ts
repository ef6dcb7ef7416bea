import { Billhook, Receiver, until } from '@billhook/testing';
import { Kafka, logLevel } from 'kafkajs';

jest.setTimeout(300_000);

let billhook;
beforeAll(async () => (billhook = await Billhook.start({ BILLHOOK_PARTITIONS: '1' })));
afterAll(() => billhook.stop());

async function recordsByPartition(topic) {
  const { KAFKA_BROKERS, BILLHOOK_TOPIC_PREFIX } = billhook.variables;
  const admin = new Kafka({ brokers: [KAFKA_BROKERS], logLevel: logLevel.NOTHING }).admin();
  const offsets = await admin.fetchTopicOffsets(BILLHOOK_TOPIC_PREFIX + topic).finally(() => admin.disconnect());
  return offsets.map(({ high }) => Number(high));
}

it('keeps every event, and each document in order, while a rolling restart adds partitions', async () => {
  let isUp = false;
  const delivered = [];
  const receiver = await Receiver.listen(({ json }) => (isUp ? (delivered.push(json), 200) : 503));
  const accounts = await Promise.all(Array.from({ length: 12 }, () => billhook.account()));
  const retry_schedule = Array(20).fill(10);
  for (const account of accounts) await account.endpoint(receiver, { ordered: true, retry_schedule });
  const publish = (type) =>
    Promise.all(
      accounts.map((account) =>
        account.publishMany(2, () => ({ type, aggregate_id: 'document', data: { account: account.id } })),
      ),
    );

  // Each account has a retry and a waiting event in the old partition.
  await publish('invoice.paid');
  await receiver.received(accounts.length);

  // Halfway: one process has the new count, and the others the old one, with which they make a new family's topic.
  const newcomer = billhook.command(['serve', 'dispatcher'], { BILLHOOK_PARTITIONS: '3' });
  await newcomer.printed(/"Serving"/);
  await publish('client.created');
  // Were it narrower, the newcomer would be stuck on partitions that do not exist.
  expect(await until(() => recordsByPartition('events.client'))).toHaveLength(3);

  await billhook.restart('SIGTERM', { BILLHOOK_PARTITIONS: '3' });
  await publish('invoice.paid');
  isUp = true;

  await until(() => delivered.length >= accounts.length * 6, 120_000);
  const sequences = [...Map.groupBy(delivered, ({ data }) => data.account).values()];
  expect(sequences.map((events) => events.map(({ sequence }) => sequence))).toEqual(
    accounts.map(() => [1, 2, 3, 4, 5, 6]),
  );
  const records = await recordsByPartition('events.invoice');
  expect(records).toHaveLength(3);
  expect(records.filter((count) => count > 0).length).toBeGreaterThan(1);
});
