import { answering, Billhook, Receiver, until } from '@billhook/testing';
import { Client } from 'pg';

let billhook, locker;

beforeAll(async () => {
  billhook = await Billhook.start();
  locker = new Client({ connectionString: billhook.variables.DATABASE_URL });
  await locker.connect();
});
afterAll(async () => (await locker.end(), await billhook.stop()));

it('repeats no attempt that had ended before a kill, although a slow backlog had held up the commit', async () => {
  const count = 20;
  const account = await billhook.account();
  const [healthy, failing, waiting] = await Promise.all([
    Receiver.listen(),
    Receiver.listen(answering(500)),
    Receiver.listen(),
  ]);
  const healthyEndpoint = await account.endpoint(healthy);
  const failingEndpoint = await account.endpoint(failing, { retry_schedule: [3600] });
  const paused = await account.update(await account.endpoint(waiting), { status: 'paused' });

  // Each event has a delivery to park, so none is committed.
  await locker.query('BEGIN; LOCK TABLE dispatcher.backlog IN SHARE MODE');
  const receipts = await account.publishMany(count);
  await Promise.all([account.attempts(healthyEndpoint, count), account.attempts(failingEndpoint, count)]);
  const { lags } = await billhook.admin.data('GET', '/admin/v1/pipeline');
  expect(lags.find(({ topic }) => topic.endsWith('events.invoice')).lag).toBe(count);
  await billhook.process.stop('SIGKILL');
  await locker.query('ROLLBACK');
  await billhook.boot();

  await account.update(paused, { status: 'enabled' });
  await waiting.received(count, 30_000);
  await billhook.settled();
  await until(async () => (await billhook.sql('SELECT FROM dispatcher.backlog')).length === 0);
  const ids = receipts.map(({ id }) => id).sort();
  for (const { requests } of [healthy, failing, waiting])
    expect(requests.map(({ json }) => json.id).sort()).toEqual(ids);
});
