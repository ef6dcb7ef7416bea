// How soon a neighbour is served is for the benchmark. These check what comes first, and that nothing is lost on the way.
import { answering, Billhook, Receiver, until } from '@billhook/testing';

let billhook;
beforeAll(async () => (billhook = await Billhook.start({ BILLHOOK_PARTITIONS: '1', BILLHOOK_RATE_LIMIT: '0' })));
afterAll(() => billhook.stop());

const pipeline = () => billhook.admin.data('GET', '/admin/v1/pipeline');
const countOf = async (table) => Number((await billhook.sql(`SELECT count(*) FROM dispatcher.${table}`))[0].count);
const deliveriesAt = ({ requests }) => requests.map(({ path, json }) => `${path} ${json.id}`);
const endpointsAt = (account, receiver, count, fields = {}) =>
  Promise.all(Array.from({ length: count }, (_, n) => account.endpoint({ url: `${receiver.url}/${n}` }, fields)));

it("sends a small account's event ahead of an invoice run, which a restart neither loses nor repeats", async () => {
  const [large, small] = [await billhook.account(), await billhook.account()];
  const [many, one] = [await Receiver.listen(), await Receiver.listen()];
  await endpointsAt(large, many, 20);
  const own = await small.endpoint(one);

  await large.publishMany(1500);
  await small.publish();
  await one.received(1);
  expect(many.requests.length).toBeLessThan(15_000);
  expect((await pipeline()).deferred_events).toBeGreaterThan(0);

  await billhook.restart();
  await many.received(30_000, 120_000);
  await billhook.settled();
  expect([many.requests.length, new Set(deliveriesAt(many)).size]).toEqual([30_000, 30_000]);
  expect(await small.attempts(own, 1)).toMatchObject([{ status: 'delivered' }]);
  expect(await pipeline()).toMatchObject({ deferred_events: 0, reconciliation: { repaired: 0 } });
}, 240_000);

it('keeps one copy of a large event for all the endpoints that are paused or wait for a retry', async () => {
  const account = await billhook.account();
  const [paused, failing] = [await Receiver.listen(), await Receiver.listen(answering(500))];
  const sleepers = await endpointsAt(account, paused, 10, { status: 'paused' });
  const retriers = await endpointsAt(account, failing, 10, { retry_schedule: [3600] });
  const data = `{"total":10.50,"pdf":"${'x'.repeat(300_000)}"}`;
  await account.publish('invoice.paid', data, { renditions: { fakturoid: { pdf: 'y'.repeat(300_000) } } });

  await failing.received(10);
  await billhook.settled();
  await until(async () => (await countOf('backlog')) === 20);
  const [{ bytes }] = await billhook.sql('SELECT sum(length(record))::int AS bytes FROM dispatcher.backlog');
  expect([await countOf('payloads'), bytes < 20_000]).toEqual([1, true]);
  expect((await pipeline()).lags.filter(({ lag }) => lag > 0)).toEqual([]);

  await Promise.all(sleepers.map((endpoint) => account.update(endpoint, { status: 'enabled' })));
  expect((await paused.received(10)).every(({ body }) => body.includes(data))).toBe(true);
  await Promise.all(retriers.map(({ id }) => account.api.delete(`/v1/webhook_endpoints/${id}`)));
  await until(async () => (await countOf('backlog')) + (await countOf('payloads')) === 0);
});
