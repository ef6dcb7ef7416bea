import { AttemptBatch, encodeRecord } from '@billhook/contracts';
import { newId } from '@billhook/domain';
import { Billhook, Receiver, until } from '@billhook/testing';
import { dumpDatabase, tablesWith } from './database-dump';
import { withKafka } from './direct-kafka';

let billhook: Billhook;
const dump = () => dumpDatabase(billhook.variables.DATABASE_URL);

beforeAll(async () => {
  billhook = await Billhook.start();
});
afterAll(() => billhook?.stop());

it('leaves nothing of a deleted account in any table, and all of its neighbour', async () => {
  const neighbour = await billhook.account();
  const spared = await Receiver.listen();
  await neighbour.endpoint(spared);
  await neighbour.publish('invoice.paid', '{"iban":"spared-payload"}');

  const account = await billhook.account({ name: 'Doomed Ltd', email: 'doomed@example.com' });
  const receiver = await Receiver.listen((_request, response) => void response.writeHead(500).end('doomed-reply'));
  const at = { url: `${receiver.url}/doomed-path` };
  const exhausted = await account.endpoint(at, {
    retry_schedule: [0, 0, 0, 0, 0],
    description: 'doomed-description',
    custom_headers: { 'X-Key': 'doomed-header' },
  });
  const ordered = await account.endpoint(at, { ordered: true, retry_schedule: [86_400] });
  const paused = await account.api
    .with({ 'idempotency-key': 'doomed-claim' })
    .data('POST', '/v1/webhook_endpoints', { ...at, enabled_events: ['*'] });
  await account.update(paused, { status: 'paused' });
  for (const idempotency_key of ['doomed-key-1', 'doomed-key-2'])
    await account.publish('invoice.paid', '{"iban":"doomed-payload"}', {
      aggregate_id: 'doomed-invoice',
      idempotency_key,
    });
  await account.publish('invoice.paid', '{"iban":"doomed-payload"}', { livemode: false });
  await account.attempts(exhausted, 12);
  await account.attempts(ordered, 1);
  await until(
    async () => (await billhook.sql(`SELECT FROM event_catalog.events WHERE type LIKE 'billhook.%'`)).length === 3,
  );
  await until(async () => (await billhook.sql('SELECT FROM subscription.mails')).length > 0);
  await billhook.settled();
  expect(tablesWith(await dump(), 'doomed')).toEqual(
    expect.arrayContaining([
      'delivery_log.attempts',
      'dispatcher.backlog',
      'event_catalog.events',
      'event_catalog.idempotency_keys',
      'subscription.mails',
      'subscription.request_claims',
      'subscription.stream_events',
    ]),
  );

  expect((await billhook.admin.delete(`/admin/v1/accounts/${account.id}`)).status).toBe(204);
  expect((await account.api.get('/v1/webhook_endpoints')).status).toBe(401);
  await until(async () => (await billhook.sql('SELECT FROM delivery_log.erasures')).length === 3);
  // An attempt that was still on its way when the log forgot the endpoint.
  const late = {
    id: newId(),
    eventId: newId(),
    endpointId: exhausted.id,
    accountId: account.id,
    createdAt: Date.now(),
    attempt: 1,
  };
  const batch = AttemptBatch.fromPartial({
    attempts: [{ ...late, status: 'failed_permanently', responseBody: 'doomed-reply' }],
  });
  await withKafka(billhook.variables, (kafka) =>
    kafka.send([{ topic: kafka.topics.attempts.name, key: account.id, value: encodeRecord(AttemptBatch, batch) }]),
  );
  await billhook.settled();
  // The rounds of the sweep are a minute apart. The first is at the start.
  await billhook.restart();

  await until(async () => {
    const rows = await dump();
    for (const trace of ['doomed', 'Doomed', account.id]) expect(tablesWith(rows, trace)).toEqual([]);
    // Its bare id stays in the operator's events about it.
    expect(tablesWith(rows, exhausted.id)).toEqual([
      'delivery_log.erasures',
      'event_catalog.events',
      'event_catalog.idempotency_keys',
    ]);
    for (const { id } of [ordered, paused]) expect(tablesWith(rows, id)).toEqual(['delivery_log.erasures']);
    expect(tablesWith(rows, 'spared-payload')).toEqual(['event_catalog.events']);
    return true;
  });
  const notices = await billhook.admin.with({ 'billhook-account': '_operator' }).all('/v1/events');
  expect(notices.map(({ sequence }) => sequence).sort()).toEqual([1, 2, 3, 4]);
  expect(billhook.process.output).not.toContain('Kafka is ahead');
  await neighbour.publish();
  await spared.received(2);
}, 240_000);
