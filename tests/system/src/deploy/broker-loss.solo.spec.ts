import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Billhook, Receiver, scratchFolder, until, startThreeBrokers } from '@billhook/testing';
import { Kafka, logLevel } from 'kafkajs';

jest.setTimeout(400_000);

const folder = scratchFolder();
let brokers = [];
let billhook, admin;

afterAll(async () => {
  await admin?.disconnect();
  await billhook?.stop();
  // Killed, because the last of them has no quorum to take its leave of.
  for (const { pid } of brokers) if (pid) process.kill(pid, 'SIGKILL');
  await Promise.all(brokers.map((broker) => broker.stop()));
  rmSync(folder, { recursive: true, force: true });
});

it('loses nothing when one of three brokers is killed under load, and stays away', async () => {
  brokers = await startThreeBrokers(folder);
  const addresses = brokers.map(({ port }) => `127.0.0.1:${port}`);
  billhook = await Billhook.startEmbedded({
    KAFKA_BROKERS: addresses.join(','),
    BILLHOOK_PARTITIONS: '3',
    BILLHOOK_REPLICATION_FACTOR: '3',
  });

  // Every tenth event fails once, so that the retry topics are in use too.
  const failed = new Set();
  const delivered = new Set();
  const receiver = await Receiver.listen(({ json }) => {
    if (json.data.n % 10 === 0 && !failed.has(json.id)) return (failed.add(json.id), 500);
    return (delivered.add(json.id), 200);
  });
  const accounts = await Promise.all(Array.from({ length: 6 }, () => billhook.account()));
  const endpoints = await Promise.all(
    accounts.map((account) => account.endpoint(receiver, { retry_schedule: [1, 1] })),
  );

  const accepted = [];
  let publishing = true;
  const load = Promise.all(
    accounts.map(async (account) => {
      for (let round = 0; publishing && round < 500; round++) {
        accepted.push(...(await account.publishMany(10)));
        await sleep(200);
      }
    }),
  );
  await until(() => delivered.size >= 500, 120_000);

  // The worst one to lose: it coordinates the consumer groups, besides leading its share of the partitions.
  admin = new Kafka({ brokers: addresses, logLevel: logLevel.NOTHING }).admin();
  const { topics } = await admin.fetchTopicMetadata({ topics: ['billhook.events.invoice', '__consumer_offsets'] });
  const partitionsOf = (topic) => topics.find(({ name }) => name === topic).partitions;
  expect(partitionsOf('billhook.events.invoice').map(({ replicas }) => replicas.length)).toEqual([3, 3, 3]);
  await admin.disconnect();
  const victim = brokers[partitionsOf('__consumer_offsets')[0].leader];
  process.kill(victim.pid, 'SIGKILL');
  await victim.stop();

  const acceptedBefore = accepted.length;
  await until(() => delivered.size >= acceptedBefore + 500, 120_000);
  // A new family, whose topic has to be made without the third broker.
  accepted.push(await accounts[0].publish('client.created'));
  publishing = false;
  await load;

  await until(() => delivered.size >= accepted.length, 120_000);
  expect(delivered).toEqual(new Set(accepted.map(({ id }) => id)));
  await until(async () => {
    const logs = await Promise.all(
      accounts.map(({ api }, index) => api.all(`/v1/webhook_endpoints/${endpoints[index].id}/deliveries`)),
    );
    const logged = logs.flat().filter(({ response_status }) => response_status === 200);
    expect(new Set(logged.map(({ event_id }) => event_id)).size).toBe(accepted.length);
    return true;
  });
});
