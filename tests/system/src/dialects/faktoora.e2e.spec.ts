import { Billhook, Receiver } from '@billhook/testing';

let billhook;
beforeAll(async () => (billhook = await Billhook.start({ BILLHOOK_ALLOW_NETWORKS: '127.0.0.1/32' })));
afterAll(() => billhook.stop());

const WEBHOOKS = '/api/v1/webhooks';

async function setUp(terms = {}) {
  const account = await billhook.account();
  const api = billhook.http.with({ 'X-API-KEY': await account.key({ dialect: 'faktoora', ...terms }) });
  return { account, api, receiver: await Receiver.listen() };
}

it('delivers all 16 actions, each in its shape', async () => {
  const { account, api, receiver } = await setUp();
  const withId = (action, payload) => `{"action":"${action}","faktooraId":"RM4K7Q2","payload":${payload}}`;
  const withoutId = (action, payload) => `{"action":"${action}","payload":${payload}}`;
  const documents = ['offer', 'letter', 'reminder', 'orderConfirmation'].flatMap((kind) => [
    `${kind}Create`,
    `${kind}Sent`,
  ]);
  const shapes = [
    [
      ['invoiceCreate'],
      '{"faktooraId":"RM4K7Q2","amount":10.50}',
      (action, payload) => `{"faktooraId":"RM4K7Q2","action":"${action}","payload":${payload}}`,
    ],
    [
      ['invoiceSent', ...documents, 'validationJobCompleted'],
      '{"id":"8841","faktooraId":"RM4K7Q2","detailsPage":"/8841"}',
      withId,
    ],
    [
      ['invoiceOverdue'],
      '{"invoice":{"amount":10.50},"detailsPage":"/5120"}',
      (_, payload) => `{"trigger":{"outputFields":${payload}}}`,
    ],
    [['invoiceIncomingCreate'], '{"id":"4518","amount":10.50,"isValid":true}', withoutId],
    [['invoiceIncomingSent'], '{"id":"4518","detailsPage":"/4518"}', withoutId],
    [['customerCreate'], '{"id":"402","faktooraId":"RM4K7Q2"}', withId],
    [['productCreate'], '{"id":"277"}', withoutId],
  ];
  const expected = {};
  await Promise.all(
    shapes.flatMap(([actions, payload, shape]) =>
      actions.map(async (action) => {
        expected[`/hook/${action}`] = shape(action, payload);
        expect((await api.post(WEBHOOKS, { action, target: `${receiver.url}/${action}` })).status).toBe(200);
        await account.publish(action, payload);
      }),
    ),
  );
  expect(Object.keys(expected)).toHaveLength(16);
  const requests = await receiver.received(16);
  expect(Object.fromEntries(requests.map(({ path, body }) => [path, body.toString()]))).toEqual(expected);
});

it('shows a subscription with exactly five keys, and answers a delete with succeed', async () => {
  const { api, receiver } = await setUp();
  const { body } = await api.post(WEBHOOKS, { action: 'offerSent', target: receiver.url });
  const createdAt = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/);
  expect(body).toEqual({
    id: expect.any(String),
    action: 'offerSent',
    target: receiver.url,
    createdAt,
    updatedAt: body.createdAt,
  });
  const changed = (await api.call('PATCH', `${WEBHOOKS}/${body.id}`, { action: 'letterSent' })).body;
  expect(changed).toMatchObject({ action: 'letterSent', target: receiver.url, createdAt: body.createdAt });
  expect(changed.updatedAt > body.updatedAt).toBe(true);
  expect((await api.call('PATCH', `${WEBHOOKS}/${body.id}`, { action: '*' })).status).toBe(400);
  expect((await api.delete(`${WEBHOOKS}/${body.id}`)).text).toBe('{"succeed":true}');
});

it("refuses a target that is internal or does not resolve, in the vendor's exact words", async () => {
  // No event is published for this account, so nothing is dialled whatever the answers are.
  const { api, receiver } = await setUp();
  billhook.dns.names.set('intranet.example', '127.0.0.2').set('receiver.example', '127.0.0.1');
  const { body: existing } = await api.post(WEBHOOKS, {
    action: 'offerSent',
    target: `http://receiver.example:${receiver.port}/`,
  });
  const exact = '{"code":"BAD_REQUEST","statusCode":400,"message":"URL resolves to blocked/internal IP"}';
  for (const host of ['127.0.0.2', '[::1]', 'intranet.example', 'missing.example', 'hooks.invalid', 'printer.local']) {
    const fields = { action: 'offerSent', target: `https://${host}:${receiver.port}/hook` };
    expect(await api.post(WEBHOOKS, fields)).toMatchObject({ status: 400, text: exact });
    expect(await api.call('PATCH', `${WEBHOOKS}/${existing.id}`, fields)).toMatchObject({ status: 400, text: exact });
  }
});

it("takes the older edition's invoiceCreated, and delivers invoiceCreate", async () => {
  const { account, api, receiver } = await setUp();
  await api.post(WEBHOOKS, { action: 'invoiceCreated', target: receiver.url });
  expect((await api.get(WEBHOOKS)).body).toMatchObject([{ action: 'invoiceCreated' }]);
  await account.publish('invoice.created', '{}', { aggregate_id: 5120 });
  expect((await receiver.received(1))[0].json).toEqual({ faktooraId: '5120', action: 'invoiceCreate', payload: {} });
});

it('lets a read-only key only list', async () => {
  const { api, receiver } = await setUp({ scopes: ['webhooks:read'] });
  expect((await api.get(WEBHOOKS)).body).toEqual([]);
  expect((await api.post(WEBHOOKS, { action: 'offerSent', target: receiver.url })).body.code).toBe('FORBIDDEN');
});
