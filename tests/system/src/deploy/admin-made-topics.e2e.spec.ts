import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { answering, Billhook, ownSpace, Receiver, until } from '@billhook/testing';
import { ConfigResourceTypes, Kafka, logLevel, Partitioners } from 'kafkajs';
import { adminOf, KAFKA_DEFAULT_LIMIT, makeTopics } from './support/admin-topics';

jest.setTimeout(180_000);

const hanging = createServer((socket) => socket.on('error', () => undefined).resume());
const closing = createServer((socket) => socket.end().on('error', () => undefined));
let billhook, admin, producer, prefix;

beforeAll(async () => {
  const space = { ...(await ownSpace()), BILLHOOK_PARTITIONS: '2' };
  prefix = space.BILLHOOK_TOPIC_PREFIX;
  admin = await adminOf(space.KAFKA_BROKERS);
  // All but the two from which Billhook takes its own number are too wide.
  await makeTopics(admin, space, ['invoice', 'client'], (name) =>
    Array(/attempts|replays/.test(name) ? 2 : 5).fill([1]),
  );
  producer = new Kafka({ brokers: [space.KAFKA_BROKERS], logLevel: logLevel.NOTHING }).producer({
    createPartitioner: Partitioners.DefaultPartitioner,
  });
  await producer.connect();
  const broken = [hanging, closing];
  await Promise.all(broken.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
  const brokers = [...broken.map((server) => `127.0.0.1:${server.address().port}`), space.KAFKA_BROKERS];
  billhook = await Billhook.startEmbedded({ ...space, KAFKA_BROKERS: brokers.join(',') });
});
afterAll(async () => {
  await Promise.all([billhook?.stop(), admin.disconnect(), producer.disconnect()]);
  for (const server of [hanging, closing]) server.close();
});

const configure = (topic, config) =>
  admin.alterConfigs({
    resources: [
      {
        type: ConfigResourceTypes.TOPIC,
        name: prefix + topic,
        configEntries: Object.entries(config).map(([name, value]) => ({ name, value })),
      },
    ],
  });
const probe = (status) =>
  until(async () => {
    const answer = await billhook.http.get('/readyz');
    return answer.status === status && JSON.stringify(answer.body);
  });

/** JSON of exactly this size, which compresses about as badly as text can. */
function noise(bytes) {
  const alphabet = [...Array(95).keys()].map((n) => n + 32).filter((code) => code !== 34 && code !== 92);
  const random = createHash('shake256', { outputLength: bytes - 8 }).digest();
  return `{"x":"${Buffer.from(random.map((byte) => alphabet[byte % alphabet.length]))}"}`;
}

it('delivers for every account on topics with more partitions, past two brokers that do not answer', async () => {
  const receiver = await Receiver.listen();
  const accounts = await Promise.all(Array.from({ length: 12 }, () => billhook.account()));
  await Promise.all(accounts.map((account) => account.endpoint(receiver)));
  await Promise.all(accounts.map((account) => account.publish()));
  await receiver.received(12);

  // The operator's own producers use all partitions, also those that are added while Billhook runs.
  await admin.createPartitions({ topicPartitions: [{ topic: `${prefix}publish`, count: 7 }] });
  await until(async () => (await admin.fetchTopicOffsets(`${prefix}publish`)).length === 7);
  const value = JSON.stringify({ account_id: accounts[0].id, type: 'invoice.paid', data: {} });
  await producer.send({
    topic: `${prefix}publish`,
    messages: Array.from({ length: 7 }, (_, partition) => ({ partition, value })),
  });

  await receiver.received(19);
  await billhook.settled();
  expect(receiver.requests).toHaveLength(19);
  expect((await billhook.admin.data('GET', '/admin/v1/pipeline')).reconciliation.repaired).toBe(0);
  expect(await probe(200)).toContain('"status":"ok"');
});

it("fits a large batch, and a 1 MiB event with its retry and its replay, into Kafka's default size limit", async () => {
  const account = await billhook.account();
  const receiver = await Receiver.listen(answering(500, 200));
  const endpoint = await account.endpoint(receiver, { retry_schedule: [2] });
  const data = noise(1024 * 1024);
  await account.publish('invoice.paid', data);
  const [attempt] = await account.attempts(endpoint, 2);
  await account.api.data('POST', `/v1/webhook_endpoints/${endpoint.id}/deliveries/${attempt.id}/replay`);
  expect((await receiver.received(3)).map(({ body }) => body.includes(data))).toEqual([true, true, true]);

  // A long URL makes the attempts large too.
  await account.update(endpoint, { url: `${receiver.url}/${'x'.repeat(1900)}` });
  await account.publishMany(300, (n) => ({ data: { n, text: 'x'.repeat(4096) } }));
  await account.attempts(endpoint, 303);
});

it('names a topic whose limit or policy is changed while it runs, and holds back only what does not fit', async () => {
  const account = await billhook.account();
  const receiver = await Receiver.listen();
  await account.endpoint(receiver);
  await account.publish('client.created');
  await receiver.received(1);

  await configure('events.client', { 'max.message.bytes': '20000' });
  await configure('retry.1d', { 'cleanup.policy': 'compact' });
  await until(async () => {
    const body = await probe(503);
    return body.includes('events.client has max.message.bytes=20000') && body.includes('retry.1d has cleanup.policy');
  });
  const large = await account.publish('client.created', noise(100_000));
  await account.publishMany(30, (n) => ({ type: 'client.created', data: { n, text: 'x'.repeat(4096) } }));
  expect((await receiver.received(31)).map(({ json }) => json.id)).not.toContain(large.id);
  await billhook.process.printed(/events.client refuses a record of \d+ bytes/);

  await configure('events.client', { 'max.message.bytes': KAFKA_DEFAULT_LIMIT });
  await configure('retry.1d', { 'cleanup.policy': 'delete' });
  expect((await receiver.received(32)).at(-1).json.id).toBe(large.id);
  await probe(200);
});

it("keeps a dead letter discarded once the group's offsets are gone", async () => {
  const letters = async () => (await billhook.admin.data('GET', '/admin/v1/pipeline')).dead_letters;
  const spoil = () => producer.send({ topic: `${prefix}events.invoice`, messages: [{ partition: 4, value: 'junk' }] });
  await spoil();
  await until(async () => (await letters()) === 1);
  await billhook.admin.data('POST', '/admin/v1/dead_letters/redrive', { discard: true });

  // What the broker does by itself after a week.
  await admin.deleteGroups([`${prefix}redrive`]);

  expect(await letters()).toBe(0);
  await spoil();
  expect(await until(letters)).toBe(1);
});
