import { DAY_MS, newId } from '@billhook/domain';
import { answering, newAccount, queryOnce, Receiver, type TestAccount, until } from '@billhook/testing';
import { SeparateServices } from './separate-services';

const RETENTION_MS = 2000;
let services: SeparateServices;

beforeAll(async () => {
  services = await SeparateServices.start({ BILLHOOK_RETENTION_DAYS: (RETENTION_MS / DAY_MS).toFixed(9) });
});
afterAll(() => services?.stop());

const sql = (text: string, parameters?: unknown[]) => queryOnce(services.variables.DATABASE_URL, text, parameters);
const column = async (text: string) => (await sql(text)).map((row) => Object.values(row)[0]).sort();
const eventsOf = async (account: TestAccount) => (await account.api.all('/v1/events')).map(({ id }) => id).sort();
const logOf = (account: TestAccount, endpoint: { id: string }) =>
  account.api.all(`/v1/webhook_endpoints/${endpoint.id}/deliveries`);

it('deletes old events, keys and attempts, but keeps all that a waiting delivery needs', async () => {
  const account = await newAccount(services.admin);
  const [healthy, failing, resting] = [
    await Receiver.listen(),
    await Receiver.listen(answering(500)),
    await Receiver.listen(),
  ];
  const everything = await account.endpoint(healthy);
  const retrying = await account.endpoint(failing, { enabled_events: ['invoice.sent'], retry_schedule: [3600] });
  const paused = await account.endpoint(resting, { enabled_events: ['invoice.created'] });
  await account.update(paused, { status: 'paused' });
  const awaitingRetry = await account.publish('invoice.sent');
  const parked = await account.publish('invoice.created', '{"total":10.50}');
  await account.publishMany(2100, (n) => ({ idempotency_key: `key ${n}`, type: 'invoice.paid' }));
  await healthy.received(2102);

  await until(
    async () => (await sql('SELECT FROM delivery_log.attempts')).length === 4 && (await eventsOf(account)).length === 2,
  );
  const owed = [awaitingRetry.id, parked.id].sort();
  expect(await eventsOf(account)).toEqual(owed);
  // What was delivered of those events stays too, or a restore would send it again.
  expect((await logOf(account, everything)).map(({ event_id }) => event_id).sort()).toEqual(owed);
  const counts = await account.api.data('GET', `/v1/webhook_endpoints/${everything.id}/reconciliation`);
  expect(counts).toMatchObject({ delivered: 2, waiting: 0 });
  expect(await logOf(account, retrying)).toMatchObject([{ status: 'failed' }]);
  expect(await logOf(account, paused)).toMatchObject([{ status: 'pending' }]);
  expect(await sql('SELECT FROM event_catalog.idempotency_keys')).toEqual([]);

  await account.update(paused, { status: 'enabled' });
  await account.api.data('DELETE', `/v1/webhook_endpoints/${retrying.id}`);
  expect((await resting.received(1))[0]?.body.toString()).toContain('{"total":10.50}');
  await until(async () => (await sql('SELECT FROM delivery_log.attempts')).length === 0);
  expect(await eventsOf(account)).toEqual([]);
  expect((await account.publish()).sequence).toBe(2103);
});

it('keeps an event that no dispatcher has read, however old it gets', async () => {
  const account = await newAccount(services.admin);
  const receiver = await Receiver.listen();
  await account.endpoint(receiver);
  const rounds = services.probes('event-catalog');
  // This dispatcher answers calls, but leaves the invoices to a pool that nobody runs.
  await services.restart(['dispatcher'], { BILLHOOK_POOLS: 'absent=invoice' });
  const event = await account.publish();

  await until(async () => {
    const age = /^billhook_retention_age_seconds\S* (\S+)/m.exec((await rounds.get('/metrics')).text)?.[1];
    return Date.now() - 1000 * Number(age) > Date.parse(event.created) + 2.5 * RETENTION_MS;
  });
  expect(await eventsOf(account)).toEqual([event.id]);

  await services.restart(['dispatcher']);
  await receiver.received(1);
  await until(async () => (await eventsOf(account)).length === 0);
});

it('expires tokens, claims, quotas, mails, statistics, recoveries and cancellations, each at its own time', async () => {
  const [old, fresh, parent, child] = [newId(), newId(), newId(), newId()];
  const [past, future] = [Date.now() - 20 * DAY_MS, Date.now() + DAY_MS];
  for (const [id, ms] of [
    [old, past],
    [fresh, future],
  ] as const) {
    const at = `to_timestamp(${ms} / 1000)`;
    await sql(`
      INSERT INTO subscription.tokens (id, hash, kind, details, expires_at) VALUES ('${id}', '${id}', 'session', '{}', ${at});
      INSERT INTO subscription.request_claims VALUES ('a', true, '${id}', '', '${id}', now(), NULL, ${at});
      INSERT INTO subscription.quotas VALUES ('${id}', 1, ${ms});
      INSERT INTO subscription.mails (account_id, subject, body, created_at) VALUES ('a', '${id}', '', ${at});
      INSERT INTO delivery_log.statistics VALUES ('${id}', ${ms}, 1, 0, 1);
      INSERT INTO delivery_log.recoveries VALUES ('${id}', 'a', true, '${id}', 'failed', NULL, NULL, '{}', 'completed', 0, 0, 0, 0, 0, 0, ${ms});
      INSERT INTO dispatcher.settlements VALUES ('${id}', '${id}', ${ms});
      INSERT INTO dispatcher.cancelled_recoveries VALUES ('${id}', 0, ${at})`);
  }
  await sql(`INSERT INTO subscription.tokens (id, hash, kind, details, expires_at, parent_id)
             VALUES ('${parent}', 'p', 'link', '{}', now() - interval '1 day', NULL), ('${child}', 'c', 'session', '{}', NULL, '${parent}')`);

  const places = [
    'id FROM subscription.tokens',
    'key FROM subscription.request_claims',
    'key FROM subscription.quotas',
    'subject FROM subscription.mails',
    'endpoint_id FROM delivery_log.statistics',
    'id FROM delivery_log.recoveries',
    'endpoint_id FROM dispatcher.settlements',
    'endpoint_id FROM dispatcher.cancelled_recoveries',
  ];
  for (const place of places) {
    await until(async () => !(await column(`SELECT ${place}`)).includes(old));
    expect(await column(`SELECT ${place}`)).toContain(fresh);
  }
  expect(await column('SELECT id FROM subscription.tokens')).toEqual([fresh, parent, child]);
});
