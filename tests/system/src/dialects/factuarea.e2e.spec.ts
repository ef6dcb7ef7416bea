// The vendor's versions from October 2026 on, beside those that released clients use.
import { createHmac } from 'node:crypto';
import { Billhook, Receiver, until } from '@billhook/testing';

const E = '/v1/webhook_endpoints';
const UUID_V7 = /^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;
const ids = (items) => items.map(({ id }) => id);

let billhook, account, receiver, php, C, W;
beforeAll(async () => (billhook = await Billhook.start()));
beforeEach(async () => {
  [account, receiver] = await Promise.all([billhook.account(), Receiver.listen()]);
  php = versioned('2026-10-01');
  C = `/v1/companies/${(await account.api.data('GET', '/v1/me')).scope[0].id}`;
  W = `${C}/webhook-endpoints`;
});
afterAll(() => billhook.stop());

const versioned = (version) => (version ? account.api.with({ 'factuarea-version': version }) : account.api);
const withKey = async (terms) => account.api.with({ authorization: `Bearer ${await account.key(terms)}` });
const create = (api, path, fields = {}) =>
  api.data('POST', path, { url: receiver.url, enabled_events: ['invoice.*'], ...fields });
const problemOf = ({ status, body }) => [status, body.error.code];

describe('/v1/me', () => {
  it('names one company for each mode, the same for every key', async () => {
    const live = await account.api.data('GET', '/v1/me');
    expect(live).toMatchObject({
      object: 'me',
      account: { id: expect.stringMatching(UUID_V7), environment: 'live', is_provider: false, privileged_scopes: [] },
      api_key: { scopes: ['*'], environment: 'live' },
      scope: [{ id: expect.stringMatching(UUID_V7), name: account.id, tax_id: '' }],
      client_accounts: [],
    });
    expect((await (await withKey({ company_ids: [1, 2] })).data('GET', '/v1/me')).scope).toEqual(live.scope);
    const sandbox = await withKey({ mode: 'test' });
    const test = await sandbox.data('GET', '/v1/me');
    expect(test.account).toEqual({ ...live.account, environment: 'test' });
    expect((await sandbox.get(`/v1/companies/${test.scope[0].id.toUpperCase()}/events`)).status).toBe(200);
    for (const company of [test.scope[0].id, live.account.id, account.id])
      expect(problemOf(await account.api.get(`/v1/companies/${company}/events`))).toEqual([404, 'profile_not_found']);
    expect((await (await withKey({ scopes: ['events:read'] })).get('/v1/me')).status).toBe(403);
  });

  it('shows a tax id that outlasts other changes and a rebuild, and is never null', async () => {
    const path = `/admin/v1/accounts/${account.id}`;
    const after = async (fields) => [
      (await billhook.admin.data('PUT', path, { name: 'Acme', ...fields })).tax_id,
      (await account.api.data('GET', '/v1/me')).scope[0].tax_id,
      (await account.api.data('GET', '/v1/account')).company.tax_id,
    ];
    expect(await after({})).toEqual(['', '', '']);
    expect(await after({ tax_id: 'B00000017' })).toEqual(Array(3).fill('B00000017'));
    await after({ name: 'Acme Ltd' });
    await billhook.admin.data('POST', '/admin/v1/rebuild');
    expect(await after({})).toEqual(Array(3).fill('B00000017'));
    expect((await account.api.get(W)).status).toBe(200);
    expect(await after({ tax_id: null })).toEqual(['', '', '']);
    expect((await billhook.admin.put(path, { name: 'Acme', tax_id: 'a\nb' })).body.error.param).toBe('tax_id');
  });
});

describe('an endpoint', () => {
  it.each([
    ['flat', undefined, '2026-06-04', 'enabled', null],
    ['flat', '2026-06-01', '2026-06-01', 'enabled', null],
    ['flat', '2026-09-01', '2026-09-01', 'enabled', null],
    ['flat', '2026-10-01', '2026-10-01', 'active', '2026-10-01'],
    ['flat', '2026-10-05', '2026-10-05', 'active', '2026-10-01'],
    ['company', undefined, '2026-10-01', 'active', '2026-10-01'],
    ['company', '2026-06-01', '2026-06-01', 'active', '2026-10-01'],
  ])('made on a %s path with version %s is answered in %s as %s, pinned to %s', async (layout, version, ...shown) => {
    const path = layout === 'flat' ? E : W;
    const { headers, body } = await versioned(version).post(path, { url: receiver.url, enabled_events: ['*'] });
    expect([headers.get('factuarea-version'), body.data.status, body.data.api_version]).toEqual(shown);
    expect(headers.get('location')).toBe(`${path}/${body.data.id}`);
  });

  it('gets the body of the version that it is pinned to, signed, and the log shows it as the caller reads it', async () => {
    const [old, current] = [await create(account.api, E), await create(php, W, { url: `${receiver.url}?new` })];
    const data = '{"invoice": {"id": 7, "total": 10.50}}';
    const event = await account.publish('invoice.issued', data);
    const requests = await receiver.received(2);
    const [may, october] = ['2026-05-22', '2026-10-01'].map((version) =>
      requests.find(({ json }) => json.api_version === version),
    );
    expect(may.body.toString()).toContain(`"data":${data}}`);
    expect(october.body.toString()).toContain(
      `"data":{"type":"invoice.issued","object":{"id": 7, "total": 10.50},${data.slice(1)}}`,
    );
    expect(october.json.created).toBe(Date.parse(may.json.created) / 1000);
    const [, t, digest] = /^t=(\d+),v1=(\w+)$/.exec(october.headers['factuarea-signature']);
    expect(createHmac('sha256', current.secret).update(`${t}.${october.body}`).digest('hex')).toBe(digest);

    const operator = billhook.admin.with({ 'billhook-account': account.id });
    for (const [endpoint, sent] of [
      [old, may],
      [current, october],
    ]) {
      expect((await account.attempts(endpoint, 1))[0].payload).toEqual(may.json);
      expect((await php.all(`${W}/${endpoint.id}/deliveries`))[0].payload).toEqual(october.json);
      expect((await operator.all(`${E}/${endpoint.id}/deliveries`))[0].payload).toEqual(sent.json);
    }
    expect(await account.api.all('/v1/events')).toEqual([may.json]);
    expect(await account.api.all(`${C}/events`)).toEqual([october.json]);
    expect(await php.data('GET', `/v1/events/${event.id}`)).toEqual(october.json);

    await php.data('PATCH', `${W}/${current.id}`, { api_version: null });
    await php.data('PATCH', `${W}/${old.id}`, { api_version: '2026-10-05' });
    await account.publish();
    const versions = (await receiver.received(4)).slice(2).map(({ json }) => [json.api_version, typeof json.created]);
    expect(versions.sort()).toEqual([
      ['2026-05-22', 'string'],
      ['2026-10-05', 'number'],
    ]);
  });

  it('shows its wildcards as names, and keeps them when those are sent back', async () => {
    const patterns = ['contact.role.*', 'client.*', 'client.created', 'letter.*', 'contact.role.removed'];
    const { id } = await create(account.api, E, { enabled_events: patterns });
    const roles = ['activated', 'assigned', 'deactivated', 'removed'].map((action) => `contact.role.${action}`);
    const shownTo = async (api, path) => (await api.data('GET', `${path}/${id}`)).enabled_events;
    expect(await shownTo(php, W)).toEqual(roles);
    expect(await shownTo(account.api, W)).toEqual([...roles, 'letter.created', 'letter.sent']);
    await php.data('PATCH', `${W}/${id}`, { ...(await php.data('GET', `${W}/${id}`)), description: 'ERP' });
    expect(await shownTo(account.api, E)).toEqual(patterns);
    await account.publish('contact.role.assigned');
    expect((await receiver.received(1))[0].json.type).toBe('contact.role.assigned');

    expect((await php.data('PATCH', `${W}/${id}`, { enabled_events: ['*'] })).enabled_events).toHaveLength(173);
    await php.data('PATCH', `${W}/${id}`, { enabled_events: ['task.moved'] });
    expect(await shownTo(account.api, E)).toEqual(['task.moved']);
  });

  it('is active for a key with active_status, whose calls are otherwise as before', async () => {
    const n8n = await withKey({ active_status: true });
    const endpoint = await create(n8n, E);
    expect(endpoint).toMatchObject({ status: 'active', api_version: null, enabled_events: ['invoice.*'] });
    expect((await n8n.all(E))[0].status).toBe('active');
    expect((await account.api.with({ 'user-agent': 'n8n' }).all(E))[0].status).toBe('enabled');
    expect((await n8n.data('PUT', `${E}/${endpoint.id}`, { status: 'disabled' })).status).toBe('disabled');
    const keys = `/admin/v1/accounts/${account.id}/api_keys`;
    expect((await billhook.admin.data('GET', keys)).map((key) => key.active_status)).toEqual([false, true]);
    const refused = await billhook.admin.post(keys, { dialect: 'faktoora', active_status: true });
    expect([refused.status, refused.body.error.param]).toEqual([422, 'active_status']);
  });

  it.each(['PUT', 'PATCH'])('takes a null for every field in a %s', async (method) => {
    const kept = { url: receiver.url, enabled_events: ['invoice.paid'], status: 'paused' };
    const { id } = await create(account.api, E, {
      ...kept,
      description: 'ERP',
      api_version: '2026-10-01',
      timeout_seconds: 5,
      ip_allowlist: ['127.0.0.1'],
      metadata: { a: 'b' },
      custom_headers: { 'X-A': 'b' },
    });
    const emptied = {
      description: null,
      api_version: null,
      timeout_seconds: 10,
      ip_allowlist: null,
      metadata: {},
      custom_headers: {},
    };
    const nulls = Object.fromEntries(['events', ...Object.keys({ ...kept, ...emptied })].map((name) => [name, null]));
    const changed = await account.api.data(method, `${method === 'PUT' ? E : W}/${id}`, nulls);
    expect(changed).toEqual({ ...changed, ...kept, ...emptied });
    for (const name of ['url', 'enabled_events'])
      expect((await account.api.post(E, { ...kept, [name]: null })).body.error.param).toBe(name);
  });
});

it('refuses in the codes of the version, and repeats a secret with its answer', async () => {
  const unknown = crypto.randomUUID();
  expect(problemOf(await account.api.get(`/v1/events/${unknown}`))).toEqual([404, 'resource_not_found']);
  expect(problemOf(await account.api.get(`${C}/events/${unknown}`))).toEqual([404, 'event_not_found']);
  expect(problemOf(await php.get('/v1/events/nonsense'))).toEqual([404, 'event_not_found']);
  expect(problemOf(await php.get(`${W}/${unknown}`))).toEqual([404, 'resource_not_found']);
  for (const version of ['2026-10-02', 'constructor']) expect((await versioned(version).get(W)).status).toBe(400);

  const keyed = account.api.with({ 'idempotency-key': 'once' });
  const endpoint = await create(keyed, W);
  expect((await create(keyed, W)).secret).toBe(endpoint.secret);
  expect(problemOf(await keyed.call('PATCH', `${W}/${endpoint.id}`, {}))).toEqual([422, 'idempotency_key_reused']);
  expect(problemOf(await keyed.put(`${E}/${endpoint.id}`, {}))).toEqual([409, 'idempotency_key_reused']);
  expect((await account.api.delete(`${W}/${endpoint.id}`)).status).toBe(204);
});

it("leaves pings and thin test events out of the PHP SDK's lists, with no empty page on the way", async () => {
  const endpoint = await create(php, W);
  const own = `${W}/${endpoint.id}`;
  await php.data('POST', `${own}/test-event`, {});
  const event = await account.publish();
  await account.attempts(endpoint, 2);
  for (let count = 0; count < 2; count++) await php.data('POST', `${own}/ping`);
  await account.attempts(endpoint, 4);

  const all = await account.api.all(`${own}/deliveries`);
  expect(all).toHaveLength(4);
  expect((await php.get(`${own}/deliveries/${all[0].id}`)).status).toBe(200);
  expect((await php.all(`${own}/deliveries`)).map(({ event_id }) => event_id)).toEqual([event.id]);
  expect(await php.data('GET', `${own}/deliveries?limit=1`)).toMatchObject([{ event_id: event.id }]);
  expect(await account.api.all(`${C}/events`)).toHaveLength(2);
  const since = encodeURIComponent('2026-01-01T00:00:00.000000+00:00');
  expect(ids(await php.data('GET', `${C}/events?limit=1&created%5Bgte%5D=${since}`))).toEqual([event.id]);
});

it('gives each item once to a walk that begins with ending_before, on every list', async () => {
  const endpoint = await create(account.api, E);
  const [first] = await account.publishMany(20);
  await account.attempts(endpoint, 20);
  for (let count = 0; count < 7; count++) await create(account.api, E, { enabled_events: ['quote.*'] });
  const [{ id: attempt }] = await account.api.all(`/v1/events/${first.id}/deliveries`);
  for (let count = 1; count <= 6; count++) {
    await account.api.data('POST', `${E}/${endpoint.id}/deliveries/${attempt}/replay`);
    await account.attempts(endpoint, 20 + count);
  }
  await until(async () => (await account.api.all(`/v1/events/${first.id}/deliveries`)).length === 7);

  for (const list of [
    '/v1/events?',
    '/v1/events?order=desc&',
    `${C}/events?`,
    `${E}?`,
    `${W}/${endpoint.id}/deliveries?`,
    `${E}/${endpoint.id}/deliveries?order=asc&`,
    `${E}/${endpoint.id}/events?`,
    `/v1/events/${first.id}/deliveries?`,
  ]) {
    const all = ids(await account.api.data('GET', `${list}limit=100`));
    const start = `ending_before=${all.at(-1)}`;
    // As the vendor's clients go on, and as a client may that knows it is going back.
    for (const next of [`${start}&starting_after=`, `${start}&cursor=`, 'ending_before=']) {
      const seen = [];
      for (let query = start; query && seen.length <= all.length;) {
        const { data, has_more, next_cursor } = (await account.api.get(`${list}limit=5&${query}`)).body;
        seen.unshift(...ids(data));
        query = has_more && next + next_cursor;
      }
      expect([list, next, seen]).toEqual([list, next, all.slice(0, -1)]);
    }
  }
  for (const path of ['/v1/events?starting_after=before_1', `${E}/${endpoint.id}/events.csv?cursor=before_${first.id}`])
    expect((await account.api.get(path)).status).toBe(400);
});
