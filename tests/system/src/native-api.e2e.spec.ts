import { createPublicKey, verify } from 'node:crypto';
import { NATIVE_DIALECT } from '@billhook/dialects';
import { answering, ApiClient, Billhook, Receiver, until } from '@billhook/testing';
import { Webhook } from 'standardwebhooks';
import Stripe from 'stripe';

let billhook, account, receiver;
beforeAll(
  async () =>
    (billhook = await Billhook.start({
      BILLHOOK_RATE_LIMIT: '100',
      BILLHOOK_MAX_ENDPOINTS: '5',
      BILLHOOK_EGRESS_ADDRESSES: '127.0.0.1,127.0.0.2',
    })),
);
beforeEach(async () => ([account, receiver] = await Promise.all([billhook.account(), Receiver.listen()])));
afterAll(() => billhook.stop());

const E = '/v1/webhook_endpoints';
const TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
const withKey = async (terms) => billhook.http.with({ authorization: `Bearer ${await account.key(terms)}` });
const ids = (items) => items.map(({ id }) => id);

describe('endpoints', () => {
  it('are created, read, changed in part, and deleted', async () => {
    const created = await account.api.post(E, {
      url: receiver.url,
      events: ['invoice.*'],
      description: 'Books',
      metadata: { team: 'ap' },
    });
    const { secret, ...endpoint } = created.body.data;
    expect([created.status, created.headers.get('location'), created.body.secret]).toEqual([
      201,
      `${E}/${endpoint.id}`,
      secret,
    ]);
    expect(created.headers.get('warning')).toMatch(/^199 - ".*secret/);
    expect(endpoint).toMatchObject({
      ...{
        id: expect.stringMatching(/^[\da-f]{8}-[\da-f]{4}-7/),
        object: 'webhook_endpoint',
        url: receiver.url,
        enabled_events: ['invoice.*'],
        status: 'enabled',
      },
      ...{
        ip_allowlist: null,
        api_version: null,
        timeout_seconds: 10,
        custom_headers: {},
        delivery_success_rate_24h: null,
        last_delivery_at: null,
      },
      ...{
        last_failure_at: null,
        previous_secret_valid_until: null,
        degraded_since: null,
        created_at: TIME,
        updated_at: TIME,
      },
    });
    expect(await account.api.data('GET', `${E}/${endpoint.id}`)).toEqual(endpoint);

    const changed = await account.update(endpoint, {
      description: null,
      timeout_seconds: 3,
      custom_headers: { authorization: 'Basic eA==' },
    });
    expect(changed).toMatchObject({
      description: null,
      timeout_seconds: 3,
      metadata: { team: 'ap' },
      custom_headers: { Authorization: 'Basic eA==' },
    });
    expect((await account.api.delete(`${E}/${endpoint.id}`)).status).toBe(204);
    expect((await account.api.get(`${E}/${endpoint.id}`)).body.error).toMatchObject({
      type: 'not_found_error',
      code: 'resource_not_found',
    });

    const history = await account.api.get(`${E}/${endpoint.id}/history`);
    expect(history.body.data.map(({ type }) => type)).toEqual([
      'endpoint_registered',
      'endpoint_changed',
      'endpoint_headers_changed',
      'endpoint_deleted',
    ]);
    expect(history.body.data[1]).toMatchObject({
      actor: expect.stringMatching(/^api_key:/),
      details: { from: { description: 'Books' }, to: { description: null, timeout_seconds: 3 } },
    });
    expect(history.text).not.toContain('eA==');
  });

  it('lose none of several changes made at once', async () => {
    const endpoint = await account.endpoint(receiver);
    const changes = [
      { description: 'd' },
      { timeout_seconds: 5 },
      { ordered: true },
      { rate_limit: 2 },
      { custom_headers: { A: 'b' } },
    ];
    await Promise.all(changes.map((change) => account.update(endpoint, change)));
    expect(await account.api.data('GET', `${E}/${endpoint.id}`)).toMatchObject(Object.assign({}, ...changes));
  });

  it('refuse bad fields by name', async () => {
    await billhook.admin.data('PUT', '/admin/v1/event_types/later.on', {
      description: 'Not yet.',
      status: 'coming_soon',
    });
    const cases = [
      [{ url: 'http://books.test/' }, 'url'],
      [{ url: 'ftp://books.test/' }, 'url'],
      [{ url: 'https://me:pw@books.test/' }, 'url'],
      [{ url: `${receiver.url}\r\nX: y` }, 'url'],
      [{ url: 7 }, 'url'],
      [{ enabled_events: [] }, 'enabled_events'],
      [{ enabled_events: ['*', 'nothing.*'] }, 'enabled_events.1'],
      [{ enabled_events: ['later.on'] }, 'enabled_events.0'],
      [{ description: 'a\0b' }, 'description'],
      [{ metadata: { a: '\ud800' } }, 'metadata.a'],
      [{ timeout_seconds: 31 }, 'timeout_seconds'],
      [{ api_version: '2020-01-01' }, 'api_version'],
      [{ ip_allowlist: ['nonsense'] }, 'ip_allowlist.0'],
      [{ ip_allowlist: ['127.9.0.0/16'] }, 'ip_allowlist'],
      [{ custom_headers: { 'X-A': 'a\r\nX-B: b' } }, 'custom_headers.X-A'],
      ...['Host', 'content-length', 'X-Forwarded-For', 'factuarea-signature', 'A: b'].map((name) => [
        { custom_headers: { [name]: 'x' } },
        `custom_headers.${name}`,
      ]),
      [{ retry_schedule: [-1] }, 'retry_schedule.0'],
      [{ filter: { and: [{ field: 'data.a', near: 1 }] } }, 'filter.and.0.near'],
    ];
    const answers = await Promise.all(
      cases.map(([fields]) => account.api.post(E, { url: receiver.url, enabled_events: ['*'], ...fields })),
    );
    expect(answers.map(({ status, body }) => [status, body.error.code, body.error.param])).toEqual(
      cases.map(([, param]) => [422, 'invalid_param_value', param]),
    );
    expect(await account.api.all(E)).toEqual([]);
  });

  it('stop at the limit, however many are made at once, and page in both directions', async () => {
    const answers = await Promise.all(
      Array.from({ length: 7 }, () => account.api.post(E, { url: receiver.url, enabled_events: ['*'] })),
    );
    expect(answers.filter(({ status }) => status === 422).map(({ body }) => body.error.subcode)).toEqual(
      Array(2).fill('max_webhook_endpoints_reached'),
    );
    const all = ids(await account.api.all(E));
    const page = async (query) => (await account.api.get(`${E}?${query}`)).body;
    expect(await page(`limit=2&starting_after=${all[0]}`)).toMatchObject({
      data: [{ id: all[1] }, { id: all[2] }],
      has_more: true,
      next_cursor: all[2],
    });
    expect(ids((await page(`limit=2&ending_before=${all[4]}`)).data)).toEqual(all.slice(2, 4));
    expect(ids((await page(`starting_after=${all[1]}&ending_before=${all[3]}`)).data)).toEqual([all[2]]);
  });

  it('are called only from an address on their allowlist', async () => {
    await account.endpoint(receiver, { ip_allowlist: ['127.0.0.2'] });
    await account.publish();
    expect((await receiver.received(1))[0].remoteAddress).toBe('127.0.0.2');
  });

  it('get only what passes their filter, with amounts compared exactly', async () => {
    const filter =
      '{"and":[{"field":"data.total","gt":9007199254740992.10},{"not":{"field":"type","equals":"invoice.sent"}}]}';
    const created = await account.api.post(E, `{"url":"${receiver.url}","enabled_events":["*"],"filter":${filter}}`);
    expect(created.text).toContain(filter);
    await account.publish('invoice.paid', '{"total":9007199254740992.1}');
    await account.publish('invoice.sent', '{"total":9007199254740993}');
    const wanted = await account.publish('invoice.paid', '{"total":"9007199254740992.11"}');
    await billhook.settled();
    expect(receiver.requests.map(({ json }) => json.id)).toEqual([wanted.id]);
  });

  it('show their health', async () => {
    receiver.behaviour = answering(200, 500);
    const endpoint = await account.endpoint(receiver);
    for (const count of [1, 2]) await account.publish().then(() => account.attempts(endpoint, count));
    expect(await account.api.data('GET', `${E}/${endpoint.id}`)).toMatchObject({
      delivery_success_rate_24h: 50,
      last_delivery_at: TIME,
      last_failure_at: TIME,
      degraded_since: TIME,
    });
  });
});

describe('signatures', () => {
  it("pass Stripe's and Standard Webhooks' verifiers, with either secret during a rotation", async () => {
    const endpoint = await account.endpoint(receiver, { signature_scheme: 'standard' });
    await account.publish('invoice.paid', '{"n":"Muñoz €"}');
    await receiver.received(1);
    const rotated = await account.api.data('POST', `${E}/${endpoint.id}/rotate_secret`);
    await account.publish();
    const [before, during] = await receiver.received(2);

    const verifiers = [
      ({ body, headers }, secret) =>
        Stripe.webhooks.signature.verifyHeader(body, headers['factuarea-signature'], secret, 300),
      ({ body, headers }, secret) => new Webhook(secret).verify(body, headers),
    ];
    for (const verifier of verifiers) {
      for (const [request, secret] of [
        [before, endpoint.secret],
        [during, endpoint.secret],
        [during, rotated.secret],
      ])
        expect(verifier(request, secret)).toBeTruthy();
      expect(() => verifier(before, rotated.secret)).toThrow(/signature/);
    }
    expect(Date.parse(rotated.previous_secret_valid_until) - Date.parse(rotated.updated_at)).toBe(24 * 3600_000);
  });

  it('can be Ed25519, checked with the public key alone', async () => {
    const { public_key } = await account.endpoint(receiver, { signature_scheme: 'standard_ed25519' });
    await account.publish();
    const [{ headers, body }] = await receiver.received(1);
    const key = createPublicKey({
      format: 'jwk',
      key: { kty: 'OKP', crv: 'Ed25519', x: Buffer.from(public_key.slice(5), 'base64').toString('base64url') },
    });
    const [version, signature] = headers['webhook-signature'].split(',');
    expect([
      version,
      verify(
        null,
        Buffer.from(`${headers['webhook-id']}.${headers['webhook-timestamp']}.${body}`),
        key,
        Buffer.from(signature, 'base64'),
      ),
    ]).toEqual(['v1a', true]);
  });
});

describe('actions', () => {
  it('ping in test mode too, report a failure with a 200, and can be replayed from the log', async () => {
    receiver.behaviour = (_, response) =>
      void response.writeHead(receiver.requests.length === 1 ? 500 : 200).end('pong');
    const sandbox = await withKey({ mode: 'test' });
    const { id } = await sandbox.data('POST', E, { url: receiver.url, enabled_events: ['*'] });
    await account.publish('invoice.paid', '{}', { livemode: false });
    expect(await sandbox.data('POST', `${E}/${id}/ping`)).toMatchObject({
      success: false,
      http_status: 500,
      response_body: 'pong',
    });
    const logged = await until(async () => (await sandbox.all(`${E}/${id}/deliveries`)).find(Boolean));
    expect(logged).toMatchObject({ event_name: 'webhook.ping', payload: receiver.requests[0].json });
    await sandbox.data('POST', `${E}/${id}/deliveries/${logged.id}/replay`);
    await billhook.settled();
    expect((await receiver.received(2)).map(({ json }) => [json.type, json.livemode])).toEqual(
      Array(2).fill(['webhook.ping', false]),
    );
    expect(await sandbox.all('/v1/events')).toMatchObject([{ livemode: false }]);
  });

  it('send a test event to one endpoint alone', async () => {
    const bystander = await Receiver.listen();
    const [endpoint] = await Promise.all([
      account.endpoint(receiver, { enabled_events: ['invoice.paid'] }),
      account.endpoint(bystander),
    ]);
    expect((await account.api.post(`${E}/${endpoint.id}/test_event`, { type: 'quote.created' })).status).toBe(422);
    expect(await account.api.post(`${E}/${endpoint.id}/test_event`)).toMatchObject({
      status: 202,
      body: { data: { object: 'webhook_test_event', test: true, type: 'invoice.paid' } },
    });
    await billhook.settled();
    expect(receiver.requests.map(({ json }) => json)).toMatchObject([{ test: true, data: { invoice: {} } }]);
    expect(bystander.requests).toEqual([]);
  });

  it('have one effect per Idempotency-Key, also when the repeats overlap', async () => {
    const thrice = async (key, path, body?) => {
      const answers = await Promise.all(
        [1, 2, 3].map(() => account.api.with({ 'idempotency-key': key }).post(path, body)),
      );
      expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
      expect(answers.filter(({ headers }) => headers.get('idempotent-replayed'))).toHaveLength(2);
      return answers[0].body.data;
    };
    const endpoint = await thrice('a', E, { url: receiver.url, enabled_events: ['*'] });
    expect((await thrice('b', `${E}/${endpoint.id}/rotate_secret`)).secret).not.toBe(endpoint.secret);
    await account.publish();
    const { new_delivery_id } = await thrice(
      'c',
      `${E}/${endpoint.id}/deliveries/${(await account.attempts(endpoint, 1))[0].id}/replay`,
    );
    await billhook.settled();
    expect(await account.attempts(endpoint, 2)).toMatchObject([
      {},
      { id: new_delivery_id, attempt: 1, status: 'delivered' },
    ]);
    expect(receiver.requests).toHaveLength(2);
    expect((await account.api.with({ 'idempotency-key': 'a' }).post(E, {})).body.error.code).toBe(
      'idempotency_key_reused',
    );
  });
});

describe('lists', () => {
  it('filter by type, status and time', async () => {
    receiver.behaviour = ({ json }) => (json.type === 'invoice.sent' ? 500 : 200);
    const endpoint = await account.endpoint(receiver);
    const events = await account.publishMany(3, (n) => ({
      type: ['invoice.created', 'invoice.sent', 'invoice.paid'][n],
    }));
    await account.attempts(endpoint, 3);
    const at = events[0].created;
    const queries = [
      'type=invoice.sent',
      'type[in]=invoice.created,invoice.paid',
      'type[in]=invoice.created&type[in]=invoice.paid',
      'type[in][]=invoice.paid',
      `created[gte]=${at}`,
      `created[gt]=${at}`,
      `created[lte]=${at}`,
      `created[lt]=${at}`,
    ];
    const found = await Promise.all(queries.map((query) => account.api.all(`/v1/events?${query}`)));
    expect(found.map((page) => page.map(({ sequence }) => sequence))).toEqual([
      [2],
      [1, 3],
      [1, 3],
      [3],
      [1, 2, 3],
      [],
      [1, 2, 3],
      [],
    ]);
    const deliveries = await Promise.all(
      ['status=succeeded', 'status[in]=failed,cancelled', 'event=invoice.paid', `created[lt]=${at}`].map((query) =>
        account.api.all(`${E}/${endpoint.id}/deliveries?${query}`),
      ),
    );
    expect(deliveries.map(({ length }) => length)).toEqual([2, 1, 1, 0]);
  });

  it.each([
    ['limit=0', 'parameter_invalid_range'],
    ['limit=x', 'parameter_invalid_format'],
    ['colour=red', 'parameter_unknown'],
    ['type=a%00', 'parameter_invalid_format'],
    ['created[gte]=2026-02-30', 'parameter_invalid_format'],
    ['starting_after=019f3a10-52c4-7b01-8e55-0c7d41a9e001', 'parameter_invalid_format'],
  ])('refuse %s', async (query, code) => {
    expect(await account.api.get(`/v1/events?${query}`)).toMatchObject({ status: 400, body: { error: { code } } });
  });
});

describe('keys', () => {
  it("have the vendor's form, work as X-API-Key, keep to their scopes, and can be revoked", async () => {
    const { id, secret } = await billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/api_keys`, {
      scopes: ['account:read', 'webhooks:write'],
    });
    const client = billhook.http.with({ 'x-api-key': secret });
    expect(secret).toMatch(/^fact_live_[A-Za-z0-9]{24}$/);
    expect((await client.data('GET', '/v1/account')).api_key).toMatchObject({
      id,
      prefix: secret.slice(0, 18),
      scopes: ['account:read', 'webhooks:write'],
    });
    expect(await client.get(E)).toMatchObject({
      status: 403,
      body: { error: { type: 'authorization_error', code: 'insufficient_scope' } },
    });
    await billhook.admin.delete(`/admin/v1/accounts/${account.id}/api_keys/${id}`);
    expect((await client.get('/v1/account')).body.error.code).toBe('api_key_revoked');
  });

  it('take a version', async () => {
    const answers = await Promise.all(
      ['2026-06-01', '2026-06-04', '1999-01-01', 'June'].map((version) =>
        account.api.with({ 'factuarea-version': version }).get(E),
      ),
    );
    expect(answers.map(({ headers, body }) => body.error?.code ?? headers.get('factuarea-version'))).toEqual([
      '2026-06-01',
      '2026-06-04',
      'unsupported_api_version',
      'parameter_invalid_format',
    ]);
  });

  it('share one rate limit across gateways, of which one may carry another brand', async () => {
    const [, address] = await billhook
      .command(['serve', 'gateway'], { BILLHOOK_HEADER_PREFIX: 'Acme-' })
      .printed(/"address":"(.+?)"/);
    const other = new ApiClient(() => `http://${address}`, account.api.headers);
    await until(async () => (await other.get('/readyz')).status === 200);
    const answers = await Promise.all(
      Array.from({ length: 110 }, (_, i) => (i % 2 ? other : account.api).get('/v1/account')),
    );
    expect(
      answers
        .filter(({ status }) => status === 200)
        .map(({ headers }) => Number(headers.get('x-ratelimit-remaining')))
        .sort((a, b) => a - b),
    ).toEqual([...Array(100).keys()]);
    const { headers, body } = answers.find(({ status }) => status === 429);
    expect([body.error.code, headers.get('ratelimit-limit'), headers.get('retry-after')]).toEqual([
      'rate_limit_exceeded',
      '100',
      headers.get('x-ratelimit-reset'),
    ]);
    expect(answers[1].headers.get('acme-version')).toBe('2026-06-04');
  });

  it("reach nothing of another account's, or of the other mode, on any route", async () => {
    const endpoint = await account.endpoint(receiver);
    const event = await account.publish();
    const [delivery] = await account.attempts(endpoint, 1);
    const recovery = await account.api.data('POST', `${E}/${endpoint.id}/recoveries`, {});
    const strangers = [
      (await billhook.account()).api.with({ 'billhook-account': account.id }),
      await withKey({ mode: 'test' }),
    ];
    expect(NATIVE_DIALECT.api.routes.length).toBeGreaterThan(20);

    const companyOf = async (api) => (await api.data('GET', '/v1/me')).scope[0].id;
    const victim = await companyOf(account.api);

    for (const stranger of strangers) {
      const company = await companyOf(stranger);
      for (const { method, path } of NATIVE_DIALECT.api.routes) {
        const filled = path
          .replace(':id', /webhook.endpoints/.test(path) ? endpoint.id : event.id)
          .replace(':delivery', delivery.id)
          .replace(':event', event.id)
          .replace(':recovery', recovery.id);
        const body = path.endsWith('/send') ? { event_ids: [event.id] } : {};
        const call = (named) =>
          stranger.call(method, filled.replace(':company', named), method === 'GET' ? undefined : body);
        const { status, text } = await call(company);
        if (path.includes(':company'))
          expect([method, path, (await call(victim)).body.error.code]).toEqual([method, path, 'profile_not_found']);
        if (filled !== path) expect([method, path, status]).toEqual([method, path, 404]);
        expect(text).not.toMatch(new RegExp(ids([endpoint, event, delivery]).join('|')));
      }
      const own = await stranger.data('POST', E, { url: receiver.url, enabled_events: ['*'] });
      const borrowed = [
        ['GET', `deliveries/${delivery.id}`],
        ['POST', `deliveries/${delivery.id}/replay`],
        ['GET', `events/${event.id}`],
        ['POST', `events/${event.id}/give_up`],
        ['GET', `recoveries/${recovery.id}`],
        ['POST', `recoveries/${recovery.id}/cancel`],
      ];
      for (const [method, path] of borrowed)
        expect((await stranger.call(method, `${E}/${own.id}/${path}`)).status).toBe(404);
    }
    expect(receiver.requests).toHaveLength(1);
  });
});
