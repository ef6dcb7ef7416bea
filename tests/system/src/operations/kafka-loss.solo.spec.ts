import { rmSync } from 'node:fs';
import { startKafka } from '@billhook/embedded-servers';
import {
  answering,
  Billhook,
  KafkaDamage,
  Receiver,
  repairsOnceReconciled,
  scratchFolder,
  until,
} from '@billhook/testing';

jest.setTimeout(240_000);
const dataDir = scratchFolder();
let broker, damage: KafkaDamage, billhook: Billhook;

beforeAll(async () => {
  broker = await startKafka({ dataDir });
  damage = new KafkaDamage(dataDir, broker);
  billhook = await Billhook.startEmbedded({
    KAFKA_BROKERS: broker.brokers,
    BILLHOOK_TOPIC_PREFIX: 'lossy.',
    BILLHOOK_PARTITIONS: '1',
  });
});
afterAll(async () => {
  await billhook?.stop();
  await broker?.stop();
  rmSync(dataDir, { recursive: true, force: true });
});

const idsAt = (receiver: Receiver) => receiver.requests.map(({ json }) => json.id);
const arrival = (receiver: Receiver, event) => until(() => idsAt(receiver).includes(event.id), 120_000);
const refills = () => billhook.process.output.split('The endpoints topic has lost records').length - 1;
const caughtUp = () =>
  until(async () => (await billhook.admin.data('GET', '/admin/v1/pipeline')).lags.every(({ lag }) => lag === 0));

async function subscriber() {
  const [account, receiver] = [await billhook.account(), await Receiver.listen()];
  const endpoint = await until(() => account.endpoint(receiver));
  const first = await account.publish();
  await account.attempts(endpoint, 1);
  await caughtUp();
  return { account, receiver, endpoint, first };
}

it('goes on after the loss of any one topic, and a restart finds all that it needs', async () => {
  const { account, receiver, endpoint, first } = await subscriber();
  const sent = [first.id];
  for (const topic of ['events.invoice', 'retry.1s', 'attempts', 'endpoints', 'families']) {
    await damage.deleteTopic(`lossy.${topic}`);
    await until(() =>
      billhook.process.output.split('\n').some((line) => line.includes('lost topics') && line.includes(topic)),
    );
    sent.push((await account.publish()).id);
    await account.attempts(endpoint, sent.length);
  }
  await billhook.process.printed(/announced again/);
  await until(() => refills() === 1);
  await billhook.restart();
  sent.push((await account.publish()).id);
  await account.attempts(endpoint, sent.length);

  expect(idsAt(receiver)).toEqual(sent);
  expect(refills()).toBe(0);
});

it('keeps a change and an erasure that were cut off the log, and sends nothing again', async () => {
  const { account, receiver, endpoint, first } = await subscriber();
  const erased = await subscriber();
  const moved = await Receiver.listen();
  await account.update(endpoint, { url: moved.url });
  await billhook.admin.data('DELETE', `/admin/v1/accounts/${erased.account.id}`);
  await billhook.process.stop();

  await damage.cutTails(['lossy.endpoints', 'lossy.events.invoice'], 2);
  await until(() => billhook.boot().then(() => true), 120_000);
  const next = await account.publish();
  await arrival(moved, next);
  await caughtUp();

  expect(billhook.process.output).toMatch(/(?=.*endpoints\W+2\b).*The endpoints topic has lost records/);
  expect([idsAt(receiver), idsAt(moved)]).toEqual([[first.id], [next.id]]);
});

it('goes on after the broker has lost its whole folder', async () => {
  const { account, receiver, first } = await subscriber();
  const before = refills();

  await damage.wipe();
  const next = await account.publish();
  await arrival(receiver, next);
  await until(() => refills() > before);
  await caughtUp();

  // The dispatcher may read `next` before it hears that its group is gone. It then cannot commit, and reads it again.
  expect(idsAt(receiver).filter((id) => id !== next.id)).toEqual([first.id]);
  expect(idsAt(receiver).length).toBeLessThanOrEqual(3);
});

it('puts a format back with the topic that held it', async () => {
  const { account, receiver, endpoint } = await subscriber();
  for (const edition of [1, 2])
    await billhook.admin.data('PUT', '/admin/v1/formats/acme', { body: { id: '{{id}}', edition }, signature: null });
  await account.update(endpoint, { format: 'acme' });
  await billhook.process.stop();

  await damage.deleteTopic('lossy.endpoints');
  await billhook.boot();
  const next = await account.publish();
  await arrival(receiver, next);

  expect(receiver.requests.at(-1).json).toEqual({ id: next.id, edition: 2 });
});

it('sends a retry that went with its topic while the services were down', async () => {
  const [account, receiver] = [await billhook.account(), await Receiver.listen(answering(500, 200))];
  const endpoint = await account.endpoint(receiver, { retry_schedule: [12] });
  const event = await account.publish();
  await account.attempts(endpoint, 1);
  await billhook.process.stop();

  await damage.deleteTopic('lossy.retry.10s');
  await billhook.boot();
  await until(() => receiver.requests.length >= 2, 120_000);

  expect(idsAt(receiver)).toEqual([event.id, event.id]);
  expect(await repairsOnceReconciled(billhook.admin)).toBeGreaterThan(0);
});
