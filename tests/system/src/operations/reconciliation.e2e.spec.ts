import { answering, newAccount, queryOnce, Receiver, until } from '@billhook/testing';
import { Kafka, logLevel } from 'kafkajs';
import { SeparateServices } from './separate-services';

let services;
beforeAll(async () => (services = await SeparateServices.start({ BILLHOOK_PARTITIONS: '1' })));
afterAll(() => services?.stop());

const sql = (text, parameters?) => queryOnce(services.variables.DATABASE_URL, text, parameters);
const report = async () => (await services.admin.data('GET', '/admin/v1/pipeline')).reconciliation;
const allChecked = () => until(async () => (({ unchecked, gaps }) => unchecked + gaps === 0)(await report()));
const sequences = ({ requests }) => requests.map(({ json }) => json.sequence);
const repairs = async () =>
  Object.fromEntries((await sql('SELECT kind, count::int FROM delivery_log.repairs')).map(Object.values));

/** Removes every record of the topics, as a broker does whose retention is too short. */
async function loseRecords(...names) {
  const { KAFKA_BROKERS, BILLHOOK_TOPIC_PREFIX } = services.variables;
  const admin = new Kafka({ brokers: [KAFKA_BROKERS], logLevel: logLevel.NOTHING }).admin();
  for (const topic of names.map((name) => BILLHOOK_TOPIC_PREFIX + name)) {
    const [{ high: offset }] = await admin.fetchTopicOffsets(topic);
    await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset }] });
  }
  await admin.disconnect();
}

async function setUp(behaviour, fields = {}) {
  const [account, receiver] = await Promise.all([newAccount(services.admin), Receiver.listen(behaviour)]);
  return { account, receiver, endpoint: await account.endpoint(receiver, fields) };
}

/** A dispatcher that answers calls, and reads nothing of the default pool. */
const leaveUnread = () => services.restart(['dispatcher'], { BILLHOOK_POOLS: 'other=product', BILLHOOK_POOL: 'other' });
const outboxIsEmpty = () => until(async () => (await sql('SELECT FROM event_catalog.outbox')).length === 0);

it('does not take lag for loss, however overdue an event or a retry is', async () => {
  const { account, receiver, endpoint } = await setUp(answering(500, 200), { retry_schedule: [10] });
  await account.publish();
  await account.attempts(endpoint, 1);
  await leaveUnread();
  // The retry is overdue and in no backlog, so reconciliation looks for it, and notes when to look again.
  const [{ check_at: first }] = await sql('SELECT check_at FROM delivery_log.unsettled');
  await until(async () => (await sql('SELECT check_at FROM delivery_log.unsettled'))[0].check_at !== first);
  await account.publishMany(5);
  await outboxIsEmpty();
  const age = async () =>
    Number(
      /^billhook_reconciliation_age_seconds\S* (\S+)/m.exec(
        (await services.probes('delivery-log').get('/metrics')).text,
      )[1],
    );
  await until(async () => (await age()) > 6);
  expect(await report()).toMatchObject({ unchecked: 5, repaired: 0 });

  await services.restart(['dispatcher']);
  await receiver.received(7);
  await allChecked();
  expect(sequences(receiver).sort()).toEqual([1, 1, 2, 3, 4, 5, 6]);
  expect(await repairs()).toEqual({});
});

it('queues again each kind of lost delivery, once and in order, and counts them', async () => {
  const retried = await setUp(answering(500, 200), { retry_schedule: [10] });
  const parked = await setUp(answering(200), { status: 'paused', ordered: true });
  const ordered = await setUp(answering(200), { ordered: true, filter: { field: 'data.n', gte: 1 } });
  const [stopped, deleted] = [await setUp(answering(200)), await setUp(answering(200))];
  await Promise.all([retried.account.publish(), parked.account.publishMany(2, () => ({ aggregate_id: 'a' }))]);
  await retried.account.attempts(retried.endpoint, 1);
  await until(async () => (await sql('SELECT FROM dispatcher.backlog')).length === 2);
  // The first of the document is not due for another look when the second is found missing.
  await until(async () => (await sql('SELECT FROM delivery_log.unsettled')).length === 3);
  await sql('UPDATE delivery_log.unsettled SET check_at = check_at + 3600000 WHERE endpoint_id = $1 AND sequence = 1', [
    parked.endpoint.id,
  ]);

  await leaveUnread();
  await ordered.account.publishMany(6, (n) => ({
    aggregate_id: 'a',
    type: n % 2 ? 'invoice.paid' : 'payment.received',
  }));
  await stopped.account.publish();
  for (const status of ['disabled', 'enabled']) await stopped.account.update(stopped.endpoint, { status });
  const orphan = await deleted.account.publish();
  await deleted.account.api.call('DELETE', `/v1/webhook_endpoints/${deleted.endpoint.id}`);
  await deleted.account.publish();
  await outboxIsEmpty();
  await loseRecords('events.invoice', 'events.payment', 'retry.10s');
  await sql('DELETE FROM dispatcher.backlog');
  await parked.account.update(parked.endpoint, { status: 'enabled' });
  await services.restart(['dispatcher']);

  await Promise.all([
    retried.receiver.received(2, 90_000),
    parked.receiver.received(2, 90_000),
    ordered.receiver.received(5),
  ]);
  await allChecked();
  expect([retried, parked, ordered, stopped].map(({ receiver }) => sequences(receiver))).toEqual([
    [1, 1],
    [1, 2],
    [2, 3, 4, 5, 6],
    [],
  ]);
  expect(await retried.account.attempts(retried.endpoint, 2)).toMatchObject([
    { status: 'failed' },
    { attempt: 2, status: 'delivered' },
  ]);
  expect(await stopped.account.attempts(stopped.endpoint, 1)).toMatchObject([{ error_kind: 'endpoint_disabled' }]);
  const ofDeleted = () => sql('SELECT * FROM delivery_log.attempts WHERE endpoint_id = $1', [deleted.endpoint.id]);
  await until(async () => (await ofDeleted()).length > 0);
  expect(await ofDeleted()).toMatchObject([
    { event_id: orphan.id, status: 'cancelled', error_kind: 'endpoint_deleted' },
  ]);
  expect(deleted.receiver.requests).toEqual([]);
  expect(await repairs()).toEqual({ overdue: 1, unheld: 2, unsent: 5 });
  expect((await services.probes('delivery-log').get('/metrics')).text).toMatch(
    /^billhook_repairs\{kind="unsent"\S* 5$/m,
  );
});

it('resends nothing on its first run over a history that it has not seen', async () => {
  const { account, receiver, endpoint } = await setUp(({ json }) => (json.sequence === 1 ? 200 : 500), {
    retry_schedule: [],
  });
  await account.publishMany(2);
  await account.attempts(endpoint, 2);
  await account.update(endpoint, { retry_schedule: [86_400] });
  await account.publish();
  await account.attempts(endpoint, 3);
  await account.update(endpoint, { status: 'disabled' });
  await account.publish();
  await account.update(endpoint, { status: 'enabled' });
  await account.attempts(endpoint, 4);
  await allChecked();
  const before = await repairs();

  await sql('TRUNCATE delivery_log.unsettled; UPDATE event_catalog.feeds SET checked_through = 0, unchecked = true');
  await allChecked();
  expect(
    await sql('SELECT sequence::int, status FROM delivery_log.unsettled WHERE endpoint_id = $1 ORDER BY 1', [
      endpoint.id,
    ]),
  ).toEqual([
    { sequence: 2, status: 'failed' },
    { sequence: 3, status: 'cancelled' },
  ]);
  expect([await repairs(), receiver.requests.length]).toEqual([before, 3]);
});
