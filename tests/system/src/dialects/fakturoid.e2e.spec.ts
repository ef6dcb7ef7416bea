import { get } from 'node:http';
import { answering, Billhook, Receiver, until } from '@billhook/testing';
import { launchChromium } from '../dashboard/browser';
import { basic, DRIVERS, fakturoidSession, newOAuthClient } from './drivers';
import { operatorView, retryAtOnce } from './operator-view';

let billhook;
beforeAll(async () => (billhook = await Billhook.start()));
afterAll(() => billhook.stop());

const TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}\+0[12]:00$/);
const TOKEN = expect.stringMatching(/^[0-9a-f]{80}$/);
const UUID_V7 = /^[0-9a-f]{8}-[0-9a-f]{4}-7[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/;
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };

async function setUp(behaviour = answering(200)) {
  const account = await billhook.account();
  const session = await DRIVERS.fakturoid.signIn(billhook, account);
  const receiver = await Receiver.listen(behaviour);
  const create = (fields = {}) =>
    session.api.post(session.collection, { webhook_url: receiver.url, events: ['invoice_paid'], ...fields });
  return { account, receiver, create, ...session };
}

describe('webhooks', () => {
  it.concurrent('have the documented fields, and send auth_header until it is cleared', async () => {
    const { account, receiver, create, api, item } = await setUp();
    const { body: webhook, headers } = await create({ auth_header: 'Bearer plum-7731' });
    expect(webhook).toEqual({
      ...{ id: expect.any(Number), failed_deliveries_uuid: expect.any(String), webhook_url: receiver.url },
      ...{ auth_header: 'Bearer plum-7731', active: true, events: ['invoice_paid'] },
      ...{ url: billhook.url + item(webhook.id), created_at: TIME, updated_at: TIME },
    });
    expect(headers.get('location')).toBe(webhook.url);
    expect(headers.get('x-ratelimit-policy')).toBe('default;q=400;w=60');
    expect(headers.get('x-ratelimit')).toMatch(/^default;r=399;t=\d+$/);
    expect((await api.get(item(webhook.id))).body).toEqual(webhook);
    expect((await api.call('PATCH', item(webhook.id), '')).body).toEqual(webhook);
    expect((await api.call('PATCH', item(webhook.id), webhook)).body).toEqual(webhook);

    const body = { invoice: { id: 5120, total: '4840.0' }, payment: { id: 877 } };
    await account.publish('invoice.paid', '{}', { renditions: { fakturoid: body } });
    const [first] = await receiver.received(1);
    expect(Object.entries(first.json)).toEqual(
      Object.entries({ webhook_id: webhook.id, event_name: 'invoice_paid', created_at: TIME, body }),
    );
    expect(first.headers.authorization).toBe('Bearer plum-7731');

    expect((await api.call('PATCH', item(webhook.id), { active: false })).body).toMatchObject({
      active: false,
      auth_header: 'Bearer plum-7731',
    });
    await account.publish('invoice.paid', '{"skipped":true}');
    expect(
      (await api.call('PATCH', item(webhook.id), { active: true, auth_header: null })).body.auth_header,
    ).toBeNull();
    await account.publish('invoice.paid');
    const [, second] = await receiver.received(2);
    expect([second.json.body, second.headers.authorization]).toEqual([{}, undefined]);
  });

  it.concurrent("are refused with the vendor's error bodies", async () => {
    const { create, api, collection } = await setUp();
    expect(await create({ events: [] })).toMatchObject({
      status: 422,
      text: `{"errors":{"events":["can't be empty"]}}`,
    });
    expect((await api.post(collection, { active: 'yes' })).body.errors).toEqual({
      webhook_url: ["can't be blank"],
      events: ["can't be blank"],
      active: ['must be a boolean'],
    });
    expect(Object.keys((await create({ webhook_url: 'hook' })).body.errors)).toEqual(['webhook_url']);
    expect((await create({ events: ['*'] })).status).toBe(422);
    expect((await api.with({ accept: 'application/xml' }).get(collection)).status).toBe(415);
    expect((await api.with(FORM).post(collection, 'webhook_url=x')).status).toBe(415);
    expect((await api.get(collection.replace('account-', 'other-'))).status).toBe(404);
    expect((await api.get(`${collection}?page=0`)).status).toBe(400);

    // Unlike fetch, this sends no User-Agent.
    const bare = await new Promise((resolve) => get(billhook.url + collection, { headers: api.headers }, resolve));
    expect([bare.statusCode, JSON.parse((await bare.toArray()).join('')).error]).toEqual([400, 'invalid_request']);
  });

  it.concurrent('come 40 to a page', async () => {
    const { create, api, collection } = await setUp();
    const ids = [];
    for (const count of [1, ...Array(10).fill(4)]) {
      const created = await Promise.all(Array.from({ length: count }, () => create()));
      expect(created.filter(({ status }) => status !== 201)).toEqual([]);
      ids.push(...created.map(({ body }) => body.id));
    }
    const pages = await Promise.all(
      ['', '?page=2', '?page=3', '?page=2147483647'].map((query) => api.get(collection + query)),
    );
    expect(pages.map(({ body }) => body.length)).toEqual([40, 1, 0, 0]);
    expect(pages.flatMap(({ body }) => body.map(({ id }) => id))).toEqual(ids.sort((a, b) => a - b));
  });

  it.concurrent('list every failed event, but only as many large payloads as fit a page', async () => {
    const { account, create, api, collection } = await setUp(answering(400));
    const { body: webhook } = await create();
    await retryAtOnce(billhook, account, 0);
    for (let n = 0; n < 10; n++) await account.publish('invoice.paid', `{"pdf":"${'x'.repeat(1_000_000)}"}`);
    const path = collection.replace('.json', `/${webhook.failed_deliveries_uuid}/failed_deliveries.json`);
    await until(async () => (await api.get(path)).body.length === 10);
    const shown = (await api.get(path)).body.map(({ body, body_omitted }) => body_omitted ?? body.body.pdf.length);
    expect(shown).toEqual([...Array(8).fill(1_000_000), true, true]);
  });

  it.concurrent('list an event as failed once, from its last failure until a replay gets through', async () => {
    const { account, receiver, create, api, collection } = await setUp((_request, response) => {
      if (receiver.requests.length === 1) response.destroy();
      else response.writeHead(500, { 'content-type': 'text/plain' }).end('no');
    });
    const { body: webhook } = await create();
    const path = collection.replace('.json', `/${webhook.failed_deliveries_uuid}/failed_deliveries.json`);
    const view = operatorView(billhook, account);
    const endpoint = await retryAtOnce(billhook, account, 1);
    expect((await api.get(path)).body).toEqual([]);
    await account.publish('invoice.paid', '{"total":10.50}');
    const [attempt] = await view.attempts(endpoint, 2);

    const [first, second] = receiver.requests;
    const key = first.headers['idempotency-key'];
    expect(key).toMatch(UUID_V7);
    expect(second.headers['idempotency-key']).toBe(key);
    const { body, text } = await api.get(path);
    const shared = {
      id: expect.any(Number),
      request_id: expect.any(String),
      started_at: TIME,
      finished_at: TIME,
      created_at: TIME,
    };
    expect(body).toEqual([
      {
        ...{ id: 1, event_name: 'invoice_paid', idempotency_key: key, url: receiver.url, body: first.json },
        ...{ created_at: TIME, updated_at: TIME },
        deliveries: [
          { ...shared, response_status: '500', response_content_type: 'text/plain', response_body: 'no' },
          { ...shared, response_status: 'connection_failed', response_content_type: null, response_body: null },
        ],
      },
    ]);
    expect(text).toContain(first.body.toString());
    const stranger = await DRIVERS.fakturoid.signIn(billhook, account);
    expect((await stranger.api.get(path)).status).toBe(404);

    const replay = () => view.api.data('POST', `/v1/webhook_endpoints/${endpoint.id}/deliveries/${attempt.id}/replay`);
    await view.api.post(`/v1/webhook_endpoints/${endpoint.id}/ping`);
    await replay();
    await view.attempts(endpoint, 5);
    expect((await api.get(path)).body.map(({ deliveries }) => deliveries.length)).toEqual([4]);
    receiver.behaviour = answering(200);
    await replay();
    await until(async () => (await api.get(path)).body.length === 0);
  });
});

describe('OAuth', () => {
  async function integration(fields = {}) {
    const [vendor, customer] = [await billhook.account(), await billhook.account({ name: 'Lípa <s.r.o.>' })];
    const receiver = await Receiver.listen();
    const redirect_uri = `${receiver.url}?app=1`;
    const client = await newOAuthClient(billhook, vendor, { redirect_uris: [redirect_uri], ...fields });
    const oauth = billhook.http.with(basic(client.client_id, client.client_secret));
    const asked = { client_id: client.client_id, redirect_uri, response_type: 'code', state: 'a&b "c"' };
    const answer = (form, headers = {}) =>
      billhook.http
        .with({ ...FORM, ...headers })
        .post('/api/v3/oauth', `${new URLSearchParams({ ...asked, decision: 'allow', ...form })}`);
    const newCode = async () => redirected(await answer({ api_key: await customer.key({}) })).code;
    const exchange = (code, fields = {}) =>
      oauth.post('/api/v3/oauth/token', { grant_type: 'authorization_code', code, redirect_uri, ...fields });
    return { vendor, customer, receiver, client, oauth, asked, answer, newCode, exchange };
  }
  const redirected = ({ headers }) => Object.fromEntries(new URL(headers.get('location')).searchParams);
  const page = (asked, headers = {}) =>
    billhook.http.with({ accept: 'text/html', ...headers }).get(`/api/v3/oauth?${new URLSearchParams(asked)}`);

  it.concurrent('grants client credentials in JSON or form encoding, under both paths', async () => {
    const { oauth, client, vendor } = await integration();
    const grant = { grant_type: 'client_credentials' };
    const token = { access_token: TOKEN, token_type: 'Bearer', expires_in: 7200 };
    expect((await oauth.post('/api/v3/oauth/token.json', grant)).body).toEqual(token);
    expect((await oauth.with(FORM).post('/api/v3/oauth/token', 'grant_type=client_credentials')).body).toEqual(token);

    const errorOf = async (api, body) => {
      const answer = await api.post('/api/v3/oauth/token', body);
      return `${answer.status} ${answer.body.error}`;
    };
    for (const wrong of [
      basic(client.client_id, 'x'),
      basic('x\0', client.client_secret),
      basic(client.client_id, await vendor.key({})),
      {},
    ])
      expect(await errorOf(billhook.http.with(wrong), grant)).toBe('401 invalid_client');
    expect(await errorOf(oauth, { grant_type: 'password' })).toBe('400 unsupported_grant_type');
    for (const body of [
      {},
      [],
      { grant_type: 1 },
      { grant_type: 'refresh_token' },
      { grant_type: 'refresh_token', refresh_token: '\0' },
    ])
      expect(await errorOf(oauth, body)).toBe('400 invalid_request');
  });

  it.concurrent('lets a token expire', async () => {
    const { account, api, collection } = await setUp();
    await billhook.sql(
      `UPDATE subscription.tokens SET expires_at = expires_at - interval '2 hours' WHERE account_id = $1`,
      [account.id],
    );
    expect(await api.get(collection)).toMatchObject({ status: 401, body: { error: 'invalid_token' } });
  });

  it.concurrent('answers 403 to a client that may not manage webhooks', async () => {
    const { oauth, vendor } = await integration({ manage_webhooks: false });
    const { body } = await oauth.post('/api/v3/oauth/token', { grant_type: 'client_credentials' });
    const { api, collection } = fakturoidSession(billhook, vendor.id, body.access_token);
    expect(await api.get(collection)).toMatchObject({ status: 403, body: { error: 'forbidden' } });
    expect((await api.get('/api/v3/user.json')).body.default_account).toBe(vendor.id);
  });

  it.concurrent('exchanges a code once, refreshes, and on revoke ends the tokens and the webhooks', async () => {
    const { oauth, vendor, customer, receiver, asked, newCode, exchange } = await integration();
    const thief = (await integration()).oauth;
    const code = await newCode();
    expect((await exchange(code, { redirect_uri: receiver.url })).body.error).toBe('invalid_grant');
    const stolen = { grant_type: 'authorization_code', code, redirect_uri: asked.redirect_uri };
    expect((await thief.post('/api/v3/oauth/token', stolen)).body.error).toBe('invalid_grant');
    const exchanges = await Promise.all([exchange(code), exchange(code)]);
    expect(exchanges.map(({ status }) => status).sort()).toEqual([200, 400]);
    const tokens = exchanges.find(({ status }) => status === 200).body;
    expect(tokens).toEqual({ access_token: TOKEN, token_type: 'Bearer', expires_in: 7200, refresh_token: TOKEN });

    const refresh = { grant_type: 'refresh_token', refresh_token: tokens.refresh_token };
    const renewed = (await oauth.post('/api/v3/oauth/token', refresh)).body;
    expect(renewed).toEqual({ access_token: TOKEN, token_type: 'Bearer', expires_in: 7200 });
    expect((await thief.post('/api/v3/oauth/token', refresh)).body.error).toBe('invalid_grant');
    await thief.post('/api/v3/oauth/revoke', { token: tokens.refresh_token });

    const { api, collection } = fakturoidSession(billhook, customer.id, renewed.access_token);
    expect((await api.get('/api/v3/user.json')).body.accounts).toMatchObject([
      { slug: customer.id, name: 'Lípa <s.r.o.>' },
    ]);
    expect((await api.get(collection.replace(customer.id, vendor.id))).status).toBe(404);
    expect((await api.post(collection, { webhook_url: receiver.url, events: ['invoice_paid'] })).status).toBe(201);
    const unrelated = await customer.endpoint(receiver);

    expect((await oauth.post('/api/v3/oauth/revoke.json', { token: tokens.refresh_token })).status).toBe(200);
    expect(await operatorView(billhook, customer).api.all('/v1/webhook_endpoints')).toMatchObject([
      { id: unrelated.id },
    ]);
    for (const { access_token } of [tokens, renewed])
      expect((await fakturoidSession(billhook, customer.id, access_token).api.get(collection)).status).toBe(401);
    expect((await oauth.post('/api/v3/oauth/token', refresh)).body.error).toBe('invalid_grant');
  });

  it.concurrent('shows a client only its own webhooks, and deletes them when it is revoked', async () => {
    const { vendor, customer, client, receiver, newCode, exchange } = await integration();
    const session = fakturoidSession(billhook, customer.id, (await exchange(await newCode())).body.access_token);
    const neighbour = await DRIVERS.fakturoid.signIn(billhook, customer);
    const fields = { webhook_url: receiver.url, events: ['invoice_paid'] };
    const { body: own } = await session.api.post(session.collection, fields);
    const { body: other } = await neighbour.api.post(neighbour.collection, fields);
    expect((await session.api.get(session.collection)).body).toEqual([own]);
    expect((await session.api.get(session.item(other.id))).status).toBe(404);
    await customer.publish('invoice.paid');
    expect(new Set((await receiver.received(2)).map(({ headers }) => headers['idempotency-key'])).size).toBe(2);

    await billhook.admin.data('DELETE', `/admin/v1/accounts/${vendor.id}/oauth_clients/${client.client_id}`);
    expect((await session.api.get(session.collection)).status).toBe(401);
    expect(await operatorView(billhook, customer).api.all('/v1/webhook_endpoints')).toMatchObject([
      { id: other.failed_deliveries_uuid },
    ]);
  });

  it.concurrent('takes consent only from a live key with full access, on its own page', async () => {
    const { customer, asked, answer } = await integration();
    for (const terms of [{ mode: 'test' }, { scopes: ['webhooks:write'] }, { company_ids: [6] }])
      expect((await answer({ api_key: await customer.key(terms) })).status).toBe(401);
    expect((await answer({})).status).toBe(401);
    const api_key = await customer.key({});
    for (const headers of [
      { origin: 'http://elsewhere.example' },
      { origin: 'null' },
      { 'sec-fetch-site': 'same-site' },
    ])
      expect((await answer({ api_key }, headers)).status).toBe(403);
    expect(redirected(await answer({ api_key }, { origin: billhook.url }))).toEqual({
      app: '1',
      code: TOKEN,
      state: asked.state,
    });
    expect(redirected(await answer({ decision: 'deny' }))).toEqual({
      app: '1',
      error: 'access_denied',
      state: asked.state,
    });
  });

  it.concurrent('gives a signed-in visitor a ticket that works once, and takes no cookie in its place', async () => {
    const { customer, asked, answer, exchange } = await integration();
    const { url } = await billhook.admin.data('POST', `/admin/v1/accounts/${customer.id}/dashboard_links`, {});
    const cookie = (await fetch(url, { redirect: 'manual' })).headers.get('set-cookie').split(';')[0];
    const [, ticket] = /name="ticket" value="(\w+)"/.exec((await page(asked, { cookie })).text);
    expect((await answer({}, { cookie })).status).toBe(401);
    const { access_token } = (await exchange(redirected(await answer({ ticket })).code)).body;
    expect(
      (await fakturoidSession(billhook, customer.id, access_token).api.get('/api/v3/user.json')).body.default_account,
    ).toBe(customer.id);
    expect((await answer({ ticket })).status).toBe(401);
  });

  it.concurrent(
    'redirects only to a registered address, and shows a page that is escaped and cannot be framed',
    async () => {
      const { asked } = await integration({ name: '<script>alert(1)</script>' });
      for (const wrong of [
        { redirect_uri: `${asked.redirect_uri}0` },
        { client_id: 'x' },
        { client_id: '\0' },
        { state: '\r\n' },
      ]) {
        const refused = await page({ ...asked, ...wrong });
        expect([refused.status, refused.headers.get('location')]).toEqual([400, null]);
        expect(refused.text).toContain('role="alert"');
      }
      expect(redirected(await page({ ...asked, response_type: 'token' })).error).toBe('unsupported_response_type');
      const { text, headers } = await page({ ...asked, state: '"><script>' });
      expect(text).toContain('alert(1)');
      expect(text).not.toContain('<script>');
      expect(headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
    },
  );

  it('takes consent in a browser, with a key and then with a dashboard session', async () => {
    const { customer, receiver, asked, exchange } = await integration({ name: '<i>Ledger</i>' });
    receiver.behaviour = (_request, response) =>
      void response.writeHead(200, { 'content-type': 'text/plain' }).end('Back');
    const browser = await launchChromium();
    try {
      const tab = await browser.newPage();
      tab.setDefaultTimeout(90_000);
      const open = () => tab.goto(`${billhook.url}/api/v3/oauth?${new URLSearchParams(asked)}`);
      const decide = async (name) => {
        await tab.getByRole('button', { name }).click();
        await tab.waitForURL(({ href }) => href.startsWith(receiver.url));
        return Object.fromEntries(new URL(tab.url()).searchParams);
      };

      await open();
      expect(await tab.getByRole('heading').textContent()).toBe('Connect <i>Ledger</i>');
      expect(await decide('Deny')).toMatchObject({ error: 'access_denied', state: asked.state });
      await open();
      await tab.getByLabel('API key').fill(await customer.key({}));
      expect((await exchange((await decide('Allow')).code)).status).toBe(200);

      const { url } = await billhook.admin.data('POST', `/admin/v1/accounts/${customer.id}/dashboard_links`, {});
      await tab.request.get(url, { maxRedirects: 0 });
      await open();
      expect(await tab.getByRole('main').textContent()).toContain('Lípa <s.r.o.>');
      expect((await exchange((await decide('Allow')).code)).status).toBe(200);
    } finally {
      await browser.close();
    }
  });
});
