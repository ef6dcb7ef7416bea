import { loadSettings } from '@billhook/settings';
import { ownSpace, until } from '@billhook/testing';
import { Kafka as Client, logLevel } from 'kafkajs';
import { examineKafka } from './examine';

it('names each broker and topic that is wrong, and makes nothing', async () => {
  const variables = await ownSpace();
  const prefix = variables.BILLHOOK_TOPIC_PREFIX;
  const admin = new Client({ brokers: [variables.KAFKA_BROKERS], logLevel: logLevel.NOTHING }).admin();
  const topic = (name, numPartitions, config = {}) => ({
    topic: prefix + name,
    numPartitions,
    configEntries: Object.entries(config).map(([name, value]) => ({ name, value })),
  });
  const topics = [
    topic('endpoints', 1),
    topic('events.invoice', 4, { 'max.message.bytes': '50000' }),
    topic('events.client', 2),
    topic('retry.3d', 4, { 'retention.ms': '86400000' }),
    topic('attempts', 4),
  ];
  const own = async () => (await admin.listTopics()).filter((name) => name.startsWith(prefix));
  await admin.createTopics({ topics, waitForLeaders: false });
  await until(async () => (await own()).length === topics.length);

  const findings = await examineKafka(loadSettings(variables));

  expect(findings.filter(({ ok }) => !ok).map(({ subject, message }) => `${subject}: ${message}`)).toEqual([
    expect.stringMatching(/events.client: .* Widen it to 4 partitions/),
    expect.stringMatching(/events.invoice has max.message.bytes=50000/),
    expect.stringMatching(/retry.3d has retention.ms=86400000/),
    expect.stringMatching(/endpoints has cleanup.policy=delete.* Set it to compact/),
  ]);
  expect(await own().finally(() => admin.disconnect())).toHaveLength(topics.length);
});
