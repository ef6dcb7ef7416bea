import { PublisherDefinition } from '@billhook/contracts';
import { freePorts } from '@billhook/embedded-servers';
import { clientOf, openChannel } from '@billhook/rpc';
import { loadSettings } from '@billhook/settings';
import { createLog } from '@billhook/telemetry';
import { ADMIN_KEY, answering, Billhook, Receiver, until } from '@billhook/testing';
import { basic } from './drivers';
import { eventNumbers, operatorView } from './operator-view';

let billhook, grpcPort;
beforeAll(async () => {
  [grpcPort] = await freePorts(1);
  billhook = await Billhook.start({ BILLHOOK_RATE_LIMIT: '0', BILLHOOK_PUBLISH_GRPC_PORT: String(grpcPort) });
});
afterAll(() => billhook.stop());

async function setUp(mode = 'live') {
  const account = await billhook.account();
  const api = billhook.http.with(basic(await account.key({ dialect: 'invoicetronic', mode })));
  const view = operatorView(billhook, account);
  async function create(behaviour, fields = {}, nativeFields = undefined) {
    const receiver = await Receiver.listen(behaviour);
    const { id } = (await api.post('/v1/webhook', { url: receiver.url, events: ['*'], ...fields })).body;
    const endpoint = (await view.api.all('/v1/webhook_endpoints')).find(({ url }) => url === receiver.url);
    if (nativeFields) await view.update(endpoint, nativeFields);
    return { id, receiver, endpoint };
  }
  return { account, api, view, create };
}

describe('event ids', () => {
  it.concurrent(
    'differ between accounts and modes, and rise within an account under concurrent publishes',
    async () => {
      const accounts = [await setUp(), await setUp()];
      const hooks = await Promise.all(accounts.map(({ create }) => create(answering(200))));
      const mixed = (n) => ({ type: n % 3 === 0 ? 'invoice.paid' : 'send.add' });
      await Promise.all(accounts.flatMap(({ account }) => [1, 2, 3, 4].map(() => account.publishMany(15, mixed))));

      const all = [];
      for (const [index, { account, api }] of accounts.entries()) {
        const ids = Object.values(await eventNumbers(billhook, account)).filter((id) => id !== null);
        expect(ids).toEqual(ids.toSorted((a, b) => a - b));
        expect((await hooks[index].receiver.received(40)).map(({ json }) => json.id).sort((a, b) => a - b)).toEqual(
          ids,
        );
        expect((await api.get('/v1/log')).body.map(({ id }) => id)).toEqual(ids);
        all.push(...ids);
      }
      expect(new Set(all).size).toBe(80);
      expect((await accounts[1].api.get(`/v1/log/${all[0]}`)).status).toBe(404);

      const { account } = accounts[0];
      await account.publish('send.add', '{}', { livemode: false });
      const sandbox = billhook.http.with(basic(await account.key({ dialect: 'invoicetronic', mode: 'test' })));
      expect((await sandbox.get('/v1/log')).body[0].id).toBeGreaterThan(Math.max(...all));
    },
  );

  it.concurrent('stay what they were for an event that an earlier release stored', async () => {
    const { account, api, view, create } = await setUp();
    const old = await account.publish('send.add');
    await billhook.sql('UPDATE event_catalog.events SET number = NULL WHERE id = $1', [old.id]);
    await billhook.sql('DELETE FROM event_catalog.event_numbers WHERE event_id = $1', [old.id]);
    const { receiver, endpoint } = await create(answering(200));
    await account.publish('send.add');
    const [{ json }] = await receiver.received(1);
    expect(json.id).toBeGreaterThan(1_000_000);
    await view.api.data('POST', `/v1/webhook_endpoints/${endpoint.id}/events/send`, { event_ids: [old.id] });

    expect((await receiver.received(2))[1].json.id).toBe(1);
    await view.attempts(endpoint, 2);
    expect((await api.get('/v1/webhookhistory?sort=event_id')).body.map(({ event_id }) => event_id)).toEqual([
      1,
      json.id,
    ]);
    for (const id of [1, json.id]) expect((await api.get(`/v1/log/${id}`)).body.id).toBe(id);
    expect((await api.get('/v1/log/2')).status).toBe(404);
  });
});

it.concurrent('warns the publisher of an id that is no integer, over REST, gRPC and the command line', async () => {
  const account = await billhook.account();
  const event = { account_id: account.id, type: 'invoice.sent', aggregate_id: 'inv_1', idempotency_key: 'k' };
  const warning = {
    code: 'id_not_integer',
    dialect: 'invoicetronic',
    param: 'aggregate_id',
    message: expect.stringContaining('"inv_1"'),
  };
  expect((await billhook.admin.data('POST', '/admin/v1/events', event)).warnings).toEqual([warning]);

  const others = [
    [{ aggregate_id: 2147483647, company_id: 6 }, undefined],
    [{ aggregate_id: 2147483648, company_id: 'north' }, ['aggregate_id', 'company_id']],
    [{ data: { invoice: { id: '007' } } }, ['data']],
    [{ aggregate_id: 'inv_1', renditions: { invoicetronic: { resource_id: 1 } } }, undefined],
    [{ aggregate_id: 'inv_1', type: 'invoice.paid' }, undefined],
    [{ aggregate_id: 6, type: 'company.delete' }, ['company_id']],
  ];
  const events = [event, ...others.map(([fields]) => ({ account_id: account.id, type: 'invoice.sent', ...fields }))];
  const receipts = await billhook.admin.data('POST', '/admin/v1/events/batch', { events });
  expect(receipts.map(({ warnings }) => warnings?.map(({ param }) => param))).toEqual([
    ['aggregate_id'],
    ...others.map(([, params]) => params),
  ]);

  const channel = openChannel(`127.0.0.1:${grpcPort}`, loadSettings(billhook.variables));
  const publisher = clientOf(
    PublisherDefinition,
    channel,
    ADMIN_KEY,
    createLog({ logLevel: 'silent', logFormat: 'json' }),
  );
  const receipt = await publisher.publish({ accountId: account.id, type: 'invoice.sent', aggregateId: 'inv_1' });
  channel.close();
  expect(receipt.warnings).toEqual([warning]);

  const command = billhook.command(['publish', 'invoice.sent', '--account', account.id, '--aggregate-id', 'inv_1']);
  expect(await command.exited).toBe(0);
  expect(command.output).toContain('Warning: aggregate_id: "inv_1" is not a whole number');
  expect(command.stdout).not.toContain('Warning');
});

it("removes a deleted company's webhooks once they have been told, across a crash", async () => {
  const { account, api, view, create } = await setUp();
  const own = { company_id: 6 };
  let isUp = false;
  const healthy = await create(answering(200), own);
  const unsubscribed = await create(answering(200), { ...own, events: ['update.add'] });
  const disabled = await create(answering(200), { ...own, enabled: false });
  const paused = await create(answering(200), own, { status: 'paused' });
  const exhausted = await create(
    () => (isUp ? 200 : 500),
    { ...own, events: ['company.delete'] },
    { retry_schedule: [] },
  );
  const owedAnInvoice = await create(({ json }) => (isUp || json.endpoint === 'company' ? 200 : 500), own, {
    retry_schedule: [3600],
  });
  const spared = [await create(answering(200)), await create(answering(200), { company_id: 7 })];
  const native = await account.endpoint(await Receiver.listen(), { ...own, enabled_events: ['*'] });
  const stranger = await setUp();
  const strangers = await stranger.create(answering(200), own);
  const listed = async (client = api) => (await client.get('/v1/webhook')).body.map(({ id }) => id);
  const idsOf = (...hooks) => hooks.map(({ id }) => id);

  await view.api.data('POST', `/v1/webhook_endpoints/${spared[1].endpoint.id}/test_event`, { type: 'company.deleted' });
  await account.publish('company.delete', '{}', { company_id: 7, livemode: false });
  const invoice = await account.publish('send.add', '{}', own);
  const deletion = await account.publish('company.delete', '{"company":{"id":6}}', own);
  const later = await create(answering(200), own);

  await until(async () => !(await listed()).some((id) => idsOf(healthy, unsubscribed, disabled).includes(id)), 60_000);
  expect(healthy.receiver.requests.map(({ json }) => json.endpoint).sort()).toEqual(['company', 'send']);
  await billhook.restart('SIGKILL');
  expect(await listed()).toEqual(idsOf(paused, exhausted, owedAnInvoice, ...spared, later));

  isUp = true;
  await view.update(paused.endpoint, { status: 'enabled' });
  await view.api.data('POST', `/v1/webhook_endpoints/${exhausted.endpoint.id}/events/send`, {
    event_ids: [deletion.id],
  });
  await view.api.data('POST', `/v1/webhook_endpoints/${owedAnInvoice.endpoint.id}/events/send`, {
    event_ids: [invoice.id],
  });
  await until(async () => (await listed()).length === 3, 90_000);
  expect(await listed()).toEqual(idsOf(...spared, later));
  expect(new Set(paused.receiver.requests.map(({ json }) => json.endpoint))).toEqual(new Set(['company', 'send']));
  expect(await listed(stranger.api)).toEqual(idsOf(strangers));
  expect((await account.api.get(`/v1/webhook_endpoints/${native.id}`)).status).toBe(200);
  await until(async () => (await billhook.sql('SELECT FROM delivery_log.company_deletions')).length === 0);
}, 240_000);
