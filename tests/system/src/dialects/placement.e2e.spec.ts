// The conformance suite's second half: what each vendor's receiver finds in a delivery.
import { Billhook, Receiver, until } from '@billhook/testing';
import { z } from 'zod';
import { CONTRACTS, FAKTOORA_INCOMING_INVOICE, FAKTOORA_INVOICE, nativeContract } from './contracts';
import { DRIVERS } from './drivers';
import { operatorView } from './operator-view';

let billhook, types;
beforeAll(async () => {
  billhook = await Billhook.start({ BILLHOOK_RATE_LIMIT: '0' });
  types = (await billhook.admin.data('GET', '/admin/v1/event_types')).filter(
    ({ status, category }) => status === 'available' && category !== 'billhook',
  );
});
afterAll(() => billhook.stop());

const AWKWARD = '"z":136.0,"10":10.50,"2":9007199254740993,"\\u00e9":"a\\u0000b \\ud800 Muñoz 😊"';
const faultsOf = (schema, body) => schema.safeParse(body).error?.issues ?? [];

/** Subscribes a receiver to all that the vendors name. faktoora takes one action for each subscription. */
async function subscribeToAll() {
  const account = await billhook.account();
  const receiver = await Receiver.listen();
  await account.endpoint({ url: `${receiver.url}/factuarea` }, { enabled_events: ['*'] });
  for (const [dialect, contracts] of Object.entries(CONTRACTS)) {
    const { signIn, urlField, subscription } = DRIVERS[dialect];
    const { api, collection } = await signIn(billhook, account);
    const names = [...contracts.keys()];
    const subscriptions = dialect === 'faktoora' ? names.map(subscription) : [{ events: names }];
    for (const fields of subscriptions)
      expect((await api.post(collection, { [urlField]: `${receiver.url}/${dialect}`, ...fields })).status).toBeLessThan(
        300,
      );
  }
  return { account, receiver };
}

it('has a contract for every name of every dialect', () => {
  expect(['factuarea', ...Object.keys(CONTRACTS)]).toEqual(Object.keys(DRIVERS));
  for (const [dialect, count] of Object.entries({ invoicetronic: 8, fakturoid: 53, faktoora: 16 })) {
    const names = types.flatMap(({ names }) => names[dialect] ?? []);
    expect(names.sort()).toEqual([...CONTRACTS[dialect].keys()].sort());
    expect(names).toHaveLength(count);
  }
});

it("passes every dialect's contract with each event, published once under canonical keys", async () => {
  const { account, receiver } = await subscribeToAll();
  const documented = Object.entries({ ...FAKTOORA_INVOICE, ...FAKTOORA_INCOMING_INVOICE })
    .filter(([field]) => field !== 'faktooraId')
    .map(([field, { type }]) => `"${field}":${{ number: '1.50', boolean: 'true', string: '"x"' }[type]}`);
  const named = types.filter(({ names }) => Object.keys(names).length > 0);
  const events = named.map(({ name, category }, index) => {
    const others = ['payment', 'invoice', 'purchase_invoice', 'product'].filter((key) => key !== category);
    const resource = `{"id":${70_000 + index},"count":6,${documented.join(',')},${AWKWARD}}`;
    const data = `{"${category}":${resource},${others.map((key) => `"${key}":{"id":877}`).join(',')}}`;
    return `{"account_id":"${account.id}","type":"${name}","company_id":6,"data":${data}}`;
  });
  const receipts = await billhook.admin.data('POST', '/admin/v1/events/batch', `{"events":[${events.join(',')}]}`);
  expect(receipts.filter(({ warnings }) => warnings)).toEqual([]);

  const count = named.length + 8 + 53 + 16;
  const requests = await receiver.received(count);
  for (const [index, { name, names }] of named.entries()) {
    const id = 70_000 + index;
    for (const dialect of ['factuarea', ...Object.keys(names)]) {
      const contract = CONTRACTS[dialect]?.get(names[dialect]) ?? nativeContract(name);
      const { body, json } = requests.find(
        ({ path, body }) => path === `/hook/${dialect}` && new RegExp(`id":${id}\\b`).test(body.toString()),
      );
      const faults = faultsOf(contract(z.literal(id), { z: z.literal(136) }), json);
      expect([dialect, name, faults, body.includes(AWKWARD)]).toEqual([
        dialect,
        name,
        [],
        DRIVERS[dialect].carriesData,
      ]);
    }
  }

  await billhook.admin.post('/admin/v1/events', { account_id: account.id, type: 'client.created', aggregate_id: 5120 });
  const thin = (await receiver.received(count + 3)).slice(-3);
  const bodies = Object.fromEntries(thin.map(({ path, json }) => [path.slice(6), json]));
  expect(bodies.factuarea.data).toEqual({ client: { id: '5120' } });
  expect(bodies.fakturoid.body).toEqual({ subject: { id: 5120 } });
  expect(bodies.faktoora).toEqual({
    action: 'customerCreate',
    faktooraId: '5120',
    payload: { id: '5120', faktooraId: '5120' },
  });
});

it('passes the contracts with every test event, whose body the catalog shows', async () => {
  const { account, receiver } = await subscribeToAll();
  const { api } = operatorView(billhook, account);
  const endpoints = await api.all('/v1/webhook_endpoints');
  const catalog = await account.api.data('GET', '/v1/event-catalog');
  const anyId = z.union([z.string(), z.number(), z.null()]);
  const payloadOf = (body) => body.body ?? body.payload ?? body.trigger ?? body.resource_id;

  for (const { name, names, bodies } of types) {
    expect(Object.keys(bodies).sort()).toEqual(['factuarea', ...Object.keys(names)].sort());
    expect(catalog.find((entry) => entry.name === name).bodies).toEqual(bodies);
    for (const [dialect, alias] of Object.entries(names)) {
      const { id } = endpoints.find(
        ({ url, enabled_events }) => url.endsWith(dialect) && enabled_events.includes(alias),
      );
      const before = receiver.requests.length;
      await api.data('POST', `/v1/webhook_endpoints/${id}/test_event`, { type: name });
      const { json } = await until(() => receiver.requests[before]);
      const contract = CONTRACTS[dialect].get(alias)(anyId, {});
      expect([dialect, name, faultsOf(contract, json), faultsOf(contract, bodies[dialect])]).toEqual([
        dialect,
        name,
        [],
        [],
      ]);
      expect(payloadOf(bodies[dialect])).toEqual(payloadOf(json));
    }
  }
}, 180_000);
