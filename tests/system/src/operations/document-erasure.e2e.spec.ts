import { answering, Billhook, Receiver, until } from '@billhook/testing';
import { dumpDatabase, tablesWith } from './database-dump';

let billhook: Billhook;
beforeAll(async () => (billhook = await Billhook.start()));
afterAll(() => billhook?.stop());

const erase = (account, body) =>
  until(async () => {
    const answer = await billhook.admin.post(`/admin/v1/accounts/${account.id}/erasures`, body);
    return answer.status !== 503 && answer;
  });
const tablesHolding = async (text) => tablesWith(await dumpDatabase(billhook.variables.DATABASE_URL), text);

it('leaves nothing of a document in any table, cancels what waits, and never sends it again', async () => {
  const account = await billhook.account();
  const echo = await Receiver.listen(({ body }, response) => void response.writeHead(500).end(body));
  const resting = await Receiver.listen();
  const retrying = await account.endpoint(echo, { retry_schedule: [3600] });
  const ordered = await account.endpoint(echo, { retry_schedule: [3600], ordered: true });
  const paused = await account.endpoint(resting);
  await account.update(paused, { status: 'paused' });
  const publish = (key) =>
    account.publish('invoice.paid', '{"invoice":{"id":"inv_1","name":"doomed"}}', {
      idempotency_key: key,
      references: ['doomed-number'],
      renditions: { faktoora: { name: 'doomed' } },
    });
  const doomed = [await publish('a'), await publish('b')];
  const spared = await account.publish('invoice.paid', '{"invoice":{"id":"inv_2"}}');
  await account.attempts(retrying, 3);
  await account.attempts(ordered, 2);
  await billhook.settled();
  expect(await tablesHolding('doomed')).toEqual([
    'delivery_log.attempts',
    'dispatcher.backlog',
    'event_catalog.event_references',
    'event_catalog.events',
  ]);
  const [{ fingerprint }] = await billhook.sql('SELECT fingerprint FROM event_catalog.idempotency_keys');

  expect((await erase(account, { aggregate_id: 'doomed-number' })).body.error).toMatchObject({
    param: 'aggregate_id',
    message: expect.stringContaining('a reference of the document "inv_1"'),
  });
  for (let calls = 0; calls < 2; calls++)
    expect((await erase(account, { aggregate_id: 'inv_1' })).body.data).toEqual({ object: 'erasure', events: 2 });
  expect([await tablesHolding('doomed'), await tablesHolding(fingerprint)]).toEqual([[], []]);
  expect(await publish('a')).toEqual(doomed[0]);
  const erased = { aggregate_id: 'inv_1', erased: true, data: { erased: true } };
  const events = await account.api.all('/v1/events');
  expect(events).toMatchObject([{ sequence: 1, ...erased }, { sequence: 2, ...erased }, { data: { invoice: {} } }]);
  expect(events[2]).not.toHaveProperty('erased');

  for (const { id } of doomed) {
    const attempts = await account.api.all(`/v1/events/${id}/deliveries`);
    for (const { payload } of attempts) expect(payload).toMatchObject(erased);
    const cancelled = attempts.filter(({ error_kind }) => error_kind === 'payload_erased');
    expect(new Set(cancelled.map(({ webhook_endpoint_id }) => webhook_endpoint_id))).toEqual(
      new Set([retrying.id, ordered.id, paused.id]),
    );
    const [{ id: attempt, webhook_endpoint_id: endpoint }] = attempts;
    expect((await account.api.post(`/v1/webhook_endpoints/${endpoint}/deliveries/${attempt}/replay`)).status).toBe(409);
  }

  const before = echo.requests.length;
  echo.behaviour = answering(200);
  await account.update(paused, { status: 'enabled' });
  await account.api.data('POST', `/v1/webhook_endpoints/${retrying.id}/recoveries`, {});
  await Promise.all([resting.received(1), echo.received(before + 1)]);
  await billhook.settled();
  expect([...resting.requests, ...echo.requests.slice(before)].map(({ json }) => json.id)).toEqual([
    spared.id,
    spared.id,
  ]);
});

it('finds the events that release 0.1.0 stored without an aggregate_id, however long the feed', async () => {
  const account = await billhook.account();
  const ids = { 0: 'inv_1', 1500: 'inv_1', 1501: 'inv_10' };
  await account.publishMany(1502, (n) => ({ livemode: false, data: { invoice: { id: ids[n] ?? n, note: 'inv_1' } } }));
  await account.publish('invoice.paid', '{"invoice":{"id":"inv\\u005f1"}}', { livemode: false });
  await account.publish('invoice.paid', '{"invoice":{"id":"inv_1"}}');
  await billhook.sql(
    'UPDATE event_catalog.events SET aggregate_id = NULL, aggregate_derived = NULL WHERE NOT erased IS TRUE',
  );

  for (let calls = 0; calls < 2; calls++)
    expect((await erase(account, { aggregate_id: 'inv_1', livemode: false })).body.data.events).toBe(3);
  const inTestMode = billhook.admin.with({ 'billhook-account': account.id, 'billhook-mode': 'test' });
  const all = await inTestMode.all('/v1/events');
  expect(all.filter(({ erased }) => erased).map(({ sequence }) => sequence)).toEqual([1, 1501, 1503]);
  expect(await account.api.all('/v1/events')).toMatchObject([{ data: { invoice: { id: 'inv_1' } } }]);
});

it("erases one event, and refuses what is not the account's or makes no sense", async () => {
  const [account, neighbour] = [await billhook.account(), await billhook.account()];
  const [first] = await account.publishMany(2, () => ({ aggregate_id: 7 }));
  for (const [who, body, status, param] of [
    [neighbour, { event_id: first.id }, 404, 'event_id'],
    [neighbour, { aggregate_id: 7 }, 404, 'aggregate_id'],
    [account, { event_id: first.id, livemode: false }, 404, 'event_id'],
    [account, {}, 422, 'aggregate_id'],
    [account, { event_id: first.id, aggregate_id: 7 }, 422, 'aggregate_id'],
    [account, { event_id: 'no id' }, 422, 'event_id'],
    [account, { aggregate_id: 'a\0' }, 422, 'aggregate_id'],
    [{ id: 'nobody' }, { aggregate_id: 7 }, 404, null],
  ]) {
    const answer = await erase(who, body);
    expect([body, answer.status, answer.body.error.param]).toEqual([body, status, param]);
  }
  expect((await erase(account, { event_id: first.id })).body.data.events).toBe(1);
  expect((await account.api.all('/v1/events')).map(({ erased }) => erased)).toEqual([true, undefined]);
});

it('no longer counts an erased event among those that have failed', async () => {
  const account = await billhook.account();
  const endpoint = await account.endpoint(await Receiver.listen(answering(500)), { retry_schedule: [] });
  const { id } = await account.publish();
  await account.attempts(endpoint, 1);
  await erase(account, { event_id: id });
  expect(await account.api.data('GET', `/v1/webhook_endpoints/${endpoint.id}/reconciliation`)).toMatchObject({
    failed: 0,
    cancelled: 1,
  });
});
