import { answering, Billhook, Receiver, until } from '@billhook/testing';
import { basic, DRIVERS } from './drivers';
import { eventNumbers, operatorView, retryAtOnce } from './operator-view';

let billhook;
beforeAll(async () => (billhook = await Billhook.start()));
afterAll(() => billhook.stop());

const TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
const clientFor = async (account, terms = {}) =>
  billhook.http.with(basic(await account.key({ dialect: 'invoicetronic', ...terms })));
const column = async (api, path, field = 'id') => (await api.get(path)).body.map((item) => item[field]);

async function setUp(behaviour = answering(200)) {
  const account = await billhook.account();
  const api = await clientFor(account);
  const receiver = await Receiver.listen(behaviour);
  const create = async (fields = {}) =>
    (await api.post('/v1/webhook/', { url: receiver.url, events: ['*'], ...fields })).body;
  return { account, api, receiver, create };
}

it.concurrent('takes back what it showed, keeps the secret, and checks a version only if one is given', async () => {
  const { account, api, receiver, create } = await setUp();
  const created = await create({ id: 0, company_id: 6, description: 'Ledger', secret: 'mine' });
  expect(created).toEqual({
    ...{ id: expect.any(Number), created: TIME, version: 1, user_id: expect.any(Number), company_id: 6 },
    ...{ url: receiver.url, enabled: true, secret: expect.stringMatching(/^wh_sec_\w{32}$/), description: 'Ledger' },
    ...{ events: ['*'], failure_notified_at: null },
  });
  const read = (await api.get(`/v1/webhook/${created.id}`)).body;
  expect(read).toEqual({ ...created, secret: null });

  const changed = { ...read, company_id: null, description: null };
  expect((await api.put('/v1/webhook', changed)).body).toEqual({ ...changed, version: 2 });
  expect((await api.put('/v1/webhook', read)).body).toMatchObject({ status: 422, code: 'resource_conflict' });
  expect((await api.put('/v1/webhook', { id: read.id, url: read.url })).body).toEqual({ ...changed, version: 2 });
  expect((await api.post('/v1/webhook', read)).status).toBe(422);

  await account.publish('send.add', '{}', { aggregate_id: 3312, company_id: 7 });
  const [request] = await receiver.received(1);
  expect(DRIVERS.invoicetronic.isSigned(request, created.secret)).toBe(true);
  expect(request.body.toString()).toBe(
    `{"id":${(await eventNumbers(billhook, account))[1]},"user_id":${created.user_id},"company_id":7,"resource_id":3312,"endpoint":"send","method":"POST","status_code":201,"success":true,"date_time":"${request.json.date_time}","api_version":1}`,
  );
  expect((await api.delete(`/v1/webhook/${created.id}`)).body).toEqual({ ...changed, version: 2 });
});

it.concurrent('pages, sorts and filters webhooks', async () => {
  const { api, receiver, create } = await setUp();
  const a = await create({ description: 'b', company_id: 2, events: ['send.add', 'update.add'] });
  const b = await create({ description: 'c', enabled: false });
  const c = await create({ description: 'a', company_id: 10, url: `${receiver.url}/c`, events: null });
  const expected = {
    '': [a, b, c],
    'sort=-created': [c, b, a],
    'sort=description': [c, a, b],
    'sort=-company_id': [c, a, b],
    'page=2&page_size=2': [c],
    'page=2147483647&page_size=999': [],
    'enabled=False': [b],
    'enabled=0': [b],
    'enabled=1': [a, c],
    'events=%2A': [b],
    'events=update.add&company_id=2': [a],
    'description=a': [c],
    [`url=${receiver.url}`]: [a, b],
  };
  for (const [query, webhooks] of Object.entries(expected))
    expect([query, await column(api, `/v1/webhook?${query}`)]).toEqual([query, webhooks.map(({ id }) => id)]);
  expect((await api.get('/v1/webhook?page_size=1&enabled=true')).headers.get('invoicetronic-total-count')).toBe('2');
  for (const path of ['webhook', 'webhookhistory', 'log'])
    for (const query of ['page=0', 'page=x', 'page=4294967297', 'page_size=-1', 'sort=nothing', 'sort=id%00'])
      expect((await api.get(`/v1/${path}?${query}`)).body).toMatchObject({ status: 400, title: 'Bad Request' });
});

it.concurrent('pages, sorts and filters the log, which has only the events that the vendor knows', async () => {
  const { account, api } = await setUp();
  await account.publish('send.add', '{}', { aggregate_id: 30, company_id: 10 });
  await account.publish('invoice.paid');
  await account.publish('company.delete', '{}', { aggregate_id: 4, company_id: 9 });
  await account.publish('receive.add', '{"purchase_invoice":{"id":"inv_x"}}', { company_id: 'north' });
  const idOf = await eventNumbers(billhook, account);
  const { date_time } = (await api.get(`/v1/log/${idOf[1]}`)).body;
  const expected = {
    '': [1, 3, 4],
    'sort=-date_time': [4, 3, 1],
    'sort=endpoint': [3, 4, 1],
    'sort=-status_code&page=3&page_size=1': [3],
    'sort=company_id': [4, 3, 1],
    'sort=-resource_id': [1, 3, 4],
    'company_id=9': [3],
    'endpoint=send': [1],
    'method=POST&status_code=201&success=true&api_verion=1': [1, 4],
    'endpoint=send&method=DELETE': [],
    'success=false': [],
    'success=0': [],
    'success=1&date_time_from=2020-03-01%2009%3A30%3A00%20%2B0000': [1, 3, 4],
    'date_time_to=2020-03-01+09:30:00+UTC': [],
    'api_verion=2': [],
    'user_agent=curl': [],
    [`date_time_from=${date_time}&date_created_to=${date_time}&endpoint=send`]: [1],
    'date_time_from=2020-03-04T00:00:00.000000%2B0000': [1, 3, 4],
    'date_created_to=2020-03-04T00:00:00Z': [],
    'date_created_from=9999-01-01': [],
  };
  for (const [query, sequences] of Object.entries(expected))
    expect([query, await column(api, `/v1/log?${query}`)]).toEqual([
      query,
      sequences.map((sequence) => idOf[sequence]),
    ]);
  expect((await api.get('/v1/log?method=POST&page_size=1')).headers.get('invoicetronic-total-count')).toBe('2');
  const last = (await api.get(`/v1/log/${idOf[4]}`)).body;
  expect(last).toMatchObject({ company_id: null, resource_id: null, endpoint: 'receive' });
  expect(Object.keys(last)).toHaveLength(17);
  for (const id of [0, 1, 2, 5, 2 ** 32 + idOf[1]]) expect((await api.get(`/v1/log/${id}`)).status).toBe(404);
  expect((await (await clientFor(account, { mode: 'test' })).get(`/v1/log/${idOf[1]}`)).status).toBe(404);
});

it.concurrent('fills a page of the log even if the events are large', async () => {
  const { account, api } = await setUp();
  for (let n = 0; n < 11; n++) await account.publish('send.add', JSON.stringify({ text: 'x'.repeat(1_000_000) }));
  expect(await column(api, '/v1/log?page_size=10')).toEqual(
    Object.values(await eventNumbers(billhook, account)).slice(0, 10),
  );
});

it.concurrent('keeps a record of each attempt, with 0 for a network failure', async () => {
  const { account, api, receiver, create } = await setUp((_request, response) => {
    // On a connection that is reused, the break would be taken for an idle one's end, and cost no attempt.
    if (receiver.requests.length === 1) response.writeHead(503, { Connection: 'close' }).end('busy');
    else if (receiver.requests.length === 2) response.destroy();
    else return 200;
  });
  const idle = await create({ events: ['company.add'] });
  const { id, user_id } = await create();
  await retryAtOnce(billhook, account, 2);
  await account.publish('send.add');

  const history = `/v1/webhookhistory?webhook_id=${id}`;
  await operatorView(billhook, account).attempts(
    (await operatorView(billhook, account).api.all('/v1/webhook_endpoints'))[1],
    3,
  );
  const records = (await api.get(`${history}&sort=attempt`)).body;
  const shared = {
    id: expect.any(Number),
    created: TIME,
    date_time: TIME,
    version: 1,
    web_hook_id: id,
    user_id,
    event: 'send.add',
    event_id: receiver.requests[0].json.id,
  };
  expect(records).toEqual([
    { ...shared, attempt: 1, status_code: 503, error: 'busy', success: false },
    { ...shared, attempt: 2, status_code: 0, error: expect.stringContaining('connection'), success: false },
    { ...shared, attempt: 3, status_code: 200, error: null, success: true },
  ]);
  expect(receiver.requests.map(({ headers }) => headers['invoicetronic-delivery-attempt'])).toEqual(['1', '2', '3']);
  expect(await column(api, `${history}&sort=status_code`, 'attempt')).toEqual([2, 3, 1]);
  expect(await column(api, `${history}&sort=-success&page_size=1`, 'attempt')).toEqual([3]);
  for (const field of Object.keys(records[0]))
    expect(await column(api, `/v1/webhookhistory?sort=-${field}`)).toHaveLength(3);
  expect(await column(api, `/v1/webhookhistory?webhook_id=${idle.id}`)).toEqual([]);
  expect((await api.get(`/v1/webhookhistory/${records[1].id}`)).body).toEqual(records[1]);
  const stranger = await setUp();
  await stranger.create();
  expect((await stranger.api.get(`/v1/webhookhistory/${records[1].id}`)).status).toBe(404);
});

it.concurrent('is disabled by a 410, skips events until it is enabled, and then goes on', async () => {
  const { account, api, receiver, create } = await setUp(answering(410, 200));
  const { id } = await create();
  await account.publish('send.add');
  await until(async () => (await api.get(`/v1/webhook/${id}`)).body.enabled === false);
  await account.publish('send.add');
  expect((await api.call('PATCH', `/v1/webhook/${id}`, { enabled: true })).body.enabled).toBe(true);
  await account.publish('send.delete');
  const idOf = await eventNumbers(billhook, account);
  expect((await receiver.received(2)).map(({ json }) => `${json.id} ${json.method}`)).toEqual([
    `${idOf[1]} POST`,
    `${idOf[3]} DELETE`,
  ]);
});

it.concurrent('sets failure_notified_at after five failures, and clears it on a success', async () => {
  const { account, api, create } = await setUp(answering(500, 500, 500, 500, 500, 200));
  const { id } = await create();
  const notifiedAt = async () => (await api.get(`/v1/webhook/${id}`)).body.failure_notified_at;
  await retryAtOnce(billhook, account, 4);
  await account.publish('send.add');
  expect(await until(notifiedAt)).toEqual(TIME);
  await account.publish('send.add');
  await until(async () => (await notifiedAt()) === null);
});

it.concurrent('holds a restricted key to its permissions and its companies', async () => {
  const { account, receiver, create } = await setUp();
  const [own, other] = [await create({ company_id: 6, url: `${receiver.url}/6` }), await create({ company_id: 7 })];
  await account.publish('send.add', '{}', { company_id: 7 });
  await account.publish('send.add', '{}', { company_id: 6 });
  const requests = await receiver.received(2);
  const idOf = await eventNumbers(billhook, account);
  expect(requests.map(({ path, json }) => `${path} ${json.id}`).sort()).toEqual([
    `/hook ${idOf[1]}`,
    `/hook/6 ${idOf[2]}`,
  ]);

  const tied = await clientFor(account, { company_ids: [6] });
  expect(await column(tied, '/v1/webhook')).toEqual([own.id]);
  expect(await column(tied, '/v1/log')).toEqual([idOf[2]]);
  expect(await column(tied, '/v1/log?company_id=7')).toEqual([]);
  const view = operatorView(billhook, account);
  for (const endpoint of await view.api.all('/v1/webhook_endpoints')) await view.attempts(endpoint, 1);
  expect(await column(tied, '/v1/webhookhistory', 'web_hook_id')).toEqual([own.id]);
  for (const path of [`/v1/webhook/${other.id}`, `/v1/log/${idOf[1]}`]) expect((await tied.get(path)).status).toBe(404);
  expect((await tied.post('/v1/webhook', { url: receiver.url })).status).toBe(403);
  expect((await tied.put('/v1/webhook', { ...own, company_id: null })).status).toBe(403);

  const statusesFor = async (scopes) => {
    const api = await clientFor(account, { scopes });
    const calls = [
      api.get('/v1/webhook'),
      api.post('/v1/webhook', {}),
      api.get('/v1/webhookhistory'),
      api.get('/v1/log'),
    ];
    return (await Promise.all(calls)).map(({ status }) => status);
  };
  expect(await statusesFor(['webhook:read'])).toEqual([200, 403, 403, 403]);
  expect(await statusesFor(['webhook:write'])).toEqual([200, 422, 403, 403]);
  expect(await statusesFor(['webhookhistory:read', 'log:read'])).toEqual([403, 403, 200, 200]);
});

it.concurrent('answers in the language that is asked for, by default Italian', async () => {
  const { api, receiver } = await setUp();
  const refused = (headers) => api.with(headers).post('/v1/webhook', { url: receiver.url, events: ['send.*'] });
  const answer = await refused({});
  expect(answer.headers.get('content-type')).toMatch(/^application\/problem\+json/);
  expect(answer.body).toMatchObject({ status: 422, detail: 'Nome di evento non riconosciuto: send.*' });
  expect((await refused({ 'accept-language': 'en-GB' })).body.detail).toBe('Event name not recognised: send.*');
  expect((await refused({ 'accept-language': 'fr, en;q=0.2, de;q=0.8' })).body.detail).toMatch(/^Unbekannter/);
});

it.concurrent('accepts a key that is not encoded, and states its limits even to a stranger', async () => {
  const key = await (await billhook.account()).key({ dialect: 'invoicetronic', mode: 'test' });
  expect(key).toMatch(/^ik_test_/);
  for (const [authorization, status] of [
    [`Basic ${key}`, 200],
    ['Basic ====', 401],
  ]) {
    const answer = await billhook.http.with({ authorization }).get('/v1/webhook');
    expect(answer.status).toBe(status);
    expect(answer.headers.get('ratelimit-limit')).toBe('100');
    expect(answer.headers.get('ratelimit-policy')).toBe('100;w=1, 2000;w=60, 100000;w=86400');
  }
});

it('stops a client that polls the log too fast', async () => {
  const { api } = await setUp();
  const refused = await until(async () =>
    (await Promise.all(Array.from({ length: 60 }, () => api.get('/v1/log')))).find(({ status }) => status !== 200),
  );
  expect(refused.body).toMatchObject({ status: 429 });
  expect(refused.headers.get('retry-after')).toMatch(/^[1-9]\d*$/);
});
