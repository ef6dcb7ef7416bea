import { Billhook, Receiver } from '@billhook/testing';

const NO_ID = '019f3a10-0000-7000-8000-000000000000';
const ENDPOINTS = '/v1/webhook_endpoints';
const KEYS = '/dashboard/api/api_keys';
const SESSION = '/dashboard/api/session';
const PRODUCT = 'https://app.acme.example';

let billhook, receiver;
beforeAll(async () => {
  billhook = await Billhook.start({
    BILLHOOK_BRAND_NAME: 'Acme <b>',
    BILLHOOK_BRAND_COLOR: '#ffe600',
    BILLHOOK_RETURN_URL: `${PRODUCT}/usual`,
    BILLHOOK_OFFERED_FORMATS: 'svix,cloudevents',
    BILLHOOK_OFFERED_EVENT_TYPES: 'invoice.*,quote.approved',
  });
  receiver = await Receiver.listen();
});
afterAll(() => billhook.stop());

const askLink = ({ id }, terms) => billhook.admin.post(`/admin/v1/accounts/${id}/dashboard_links`, terms);
const linkFor = async (account, terms) => (await askLink(account, terms)).body.data.url.slice(billhook.url.length);
const browserAfter = ({ headers }) =>
  billhook.http.with({ cookie: headers.get('set-cookie').split(';')[0], 'sec-fetch-site': 'same-origin' });
const signIn = async (account, terms) => browserAfter(await billhook.http.get(await linkFor(account, terms)));
const hook = (fields = {}) => ({ url: receiver.url, enabled_events: ['invoice.paid'], ...fields });

async function routesOf(api: string): Promise<string[]> {
  const { paths } = (await billhook.http.get(`/openapi/${api}.json`)).body;
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
}

it('lets each kind of session call its own routes and no others', async () => {
  const account = await billhook.account();
  const own = [
    ...(await routesOf('factuarea')),
    `GET ${KEYS}`,
    `POST ${KEYS}`,
    `DELETE ${KEYS}/{id}`,
    'POST /dashboard/api/endpoints',
    'POST /dashboard/api/endpoints/{id}/retry_now',
    'GET /dashboard/api/standings',
    'GET /dashboard/api/endpoints/{id}/snippets',
    'GET /dashboard/api/endpoints/{id}/attempts/{attempt}/request',
    'GET /dashboard/api/endpoints/{id}/snippets',
    'GET /dashboard/api/endpoints/{id}/attempts/{attempt}/request',
  ];
  const others = (await Promise.all(['operator', 'invoicetronic', 'faktoora', 'fakturoid'].map(routesOf)))
    .flat()
    .filter((route) => !route.includes('/api/v3/oauth'));
  expect([own.length > 50, others.length > 50]).toEqual([true, true]);
  // Written apart from the routes' own declarations.
  const allowed = { read: /^GET |^POST .*\/filter_preview$/, manage: /^GET |^(?!.*api_keys)/, full: /./ };

  for (const [access, pattern] of Object.entries(allowed)) {
    const browser = await signIn(account, { access });
    const verdictOn = async (route: string): Promise<string> => {
      const [method, path] = route.split(' ');
      // The unknown parameter ends a call that is let in before it has any effect.
      const target = `${path.replace(/\{\w+\}/g, NO_ID)}?unknown=1`;
      const { status } = await browser.call(method, target, method === 'GET' ? undefined : {});
      return `${access}: ${route} ${status === 401 || status === 403 || status >= 500 ? status : 'let in'}`;
    };
    expect(await Promise.all([...own, ...others].map(verdictOn))).toEqual([
      ...own.map((route) => `${access}: ${route} ${pattern.test(route) ? 'let in' : 403}`),
      ...others.map((route) => `${access}: ${route} 401`),
    ]);
  }
});

it('gives OAuth consent only with full access to every company, on a page with the brand', async () => {
  const account = await billhook.account();
  const redirect_uri = receiver.url;
  const client = await billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/oauth_clients`, {
    name: 'app',
    redirect_uris: [redirect_uri],
  });
  const page = `/api/v3/oauth?${new URLSearchParams({ client_id: client.id, redirect_uri, response_type: 'code' })}`;
  const getsTicket = async (terms) => (await (await signIn(account, terms)).get(page)).text.includes('name="ticket"');
  const kinds = [{ access: 'read' }, { access: 'manage' }, { company_ids: ['a'] }, {}];
  expect(await Promise.all(kinds.map(getsTicket))).toEqual([false, false, false, true]);

  const { text } = await billhook.http.with({ 'accept-language': 'fr, cs;q=0.8' }).get(page);
  for (const part of ['<header>Acme &#60;b&#62;</header>', 'background: #ffe600; color: #000000', '>Povolit<'])
    expect(text).toContain(part);
});

it('shows a read session no secret on any route, even where a receiver has echoed it', async () => {
  const token = 'header-token-of-the-account';
  const echo = await Receiver.listen(({ headers }, response) => void response.writeHead(500).end(headers['x-token']));
  const account = await billhook.account();
  const endpoint = await account.endpoint(echo, { custom_headers: { 'X-Token': token }, retry_schedule: [] });
  const event = await account.publish();
  const [attempt] = await account.attempts(endpoint, 1);
  const reads = (await routesOf('factuarea'))
    .filter((route) => route.startsWith('GET ') && !/\{(company|recovery)\}/.test(route))
    .map((route) =>
      route
        .slice('GET '.length)
        .replace('endpoints/{id}', `endpoints/${endpoint.id}`)
        .replace('{delivery}', attempt.id)
        .replace(/\{\w+\}/, event.id),
    );
  const seenWith = async (access) => {
    const browser = await signIn(account, { access });
    const own = ['snippets', `attempts/${attempt.id}/request`].map(
      (rest) => `/dashboard/api/endpoints/${endpoint.id}/${rest}`,
    );
    const paths = [...reads, ...own, KEYS, `/dashboard/api/standings?events=${event.id}`];
    const answers = await Promise.all(paths.map((path) => browser.get(path)));
    expect(paths.filter((_path, index) => answers[index].status !== 200)).toEqual([]);
    return answers.map(({ text }) => text).join();
  };
  expect(await seenWith('manage')).toContain(token);
  expect(await seenWith('read')).not.toMatch(new RegExp(`${token}|${endpoint.secret}`));
});

it('keeps a session, and the keys that it makes, to its companies', async () => {
  const account = await billhook.account();
  const [foreign, wide] = [await account.endpoint(receiver, { company_id: 'b' }), await account.endpoint(receiver)];
  const [wideKey] = await billhook.admin.data('GET', `/admin/v1/accounts/${account.id}/api_keys`);
  const browser = await signIn(account, { company_ids: ['a'] });
  const once = { 'idempotency-key': 'one' };
  const native = await browser.with(once).data('POST', ENDPOINTS, hook());
  const other = await browser.data('POST', '/dashboard/api/endpoints', {
    ...hook({ enabled_events: ['invoice_paid'] }),
    dialect: 'fakturoid',
  });
  const [mine, theirs] = [
    await account.publish('invoice.paid', '{}', { company_id: 'a' }),
    await account.publish('invoice.paid', '{}', { company_id: 'b' }),
  ];

  expect(await browser.data('GET', ENDPOINTS)).toMatchObject(
    [native, other].map(({ id }) => ({ id, company_id: 'a' })),
  );
  expect((await browser.data('GET', '/v1/events')).map(({ id }) => id)).toEqual([mine.id]);
  expect(await browser.data('GET', `/dashboard/api/standings?events=${theirs.id}`)).toEqual([]);
  expect(await browser.data('POST', `/dashboard/api/endpoints/${native.id}/retry_now`, {})).toMatchObject({
    queued: 0,
  });
  const refused = await Promise.all([
    browser.get(`/v1/events/${theirs.id}`),
    browser.delete(`${ENDPOINTS}/${foreign.id}`),
    browser.post(`/dashboard/api/endpoints/${wide.id}/retry_now`, {}),
    browser.get(`/dashboard/api/endpoints/${foreign.id}/snippets`),
    browser.delete(`${KEYS}/${wideKey.id}`),
    browser.post(ENDPOINTS, hook({ company_id: 'b' })),
    browser.put(`${ENDPOINTS}/${native.id}`, { company_id: null }),
  ]);
  expect(refused.map(({ status }) => status)).toEqual([404, 404, 404, 404, 404, 403, 403]);
  const neighbour = await signIn(account, { company_ids: ['b'] });
  expect((await neighbour.with(once).post(ENDPOINTS, hook())).text).not.toContain(native.secret);

  const key = await browser.data('POST', KEYS, { name: 'ERP', dialect: 'factuarea' });
  expect(await browser.data('GET', KEYS)).toMatchObject([{ id: key.id }]);
  const withKey = billhook.http.with({ authorization: `Bearer ${key.secret}` });
  expect((await withKey.data('GET', '/v1/events')).map(({ id }) => id)).toEqual([mine.id]);
});

it("names the user, and ends that user's sessions and links alone", async () => {
  const [account, other] = await Promise.all([billhook.account(), billhook.account()]);
  const user = 'Ana Muñoz <ana+1@acme.example>';
  const ana = await signIn(account, { user, locale: 'es_mx', return_url: `${PRODUCT}/hooks?a=1` });
  const [eva, namesake] = [await signIn(account, { user: 'eva' }), await signIn(other, { user })];
  const unused = await linkFor(account, { user, return_url: `${PRODUCT}/later` });
  const { id } = await ana.data('POST', ENDPOINTS, hook());
  expect(await ana.data('GET', `${ENDPOINTS}/${id}/history`)).toMatchObject([{ actor: `dashboard:${user}` }]);
  const statuses = () => Promise.all([ana, eva, namesake].map(async (one) => (await one.get('/v1/account')).status));

  const sessions = `/admin/v1/accounts/${account.id}/dashboard_sessions`;
  expect((await billhook.admin.delete(`${sessions}?user=`)).status).toBe(400);
  expect(await billhook.command(['accounts', 'sign-out', account.id, '--user', user]).exited).toBe(0);
  expect(await statuses()).toEqual([401, 200, 200]);
  const wayBack = { was_account: true, locale: 'es-MX', return_url: `${PRODUCT}/hooks?a=1` };
  expect((await ana.get(SESSION)).body).toMatchObject({ data: null, signed_out: wayBack });
  const [, query] = (await billhook.http.get(unused)).headers.get('location').split('/dashboard/sign-in');
  expect((await billhook.http.get(SESSION + query)).body.signed_out.return_url).toBe(`${PRODUCT}/later`);

  await billhook.admin.data('DELETE', sessions);
  expect(await statuses()).toEqual([401, 401, 200]);
  expect((await eva.get(SESSION)).body.signed_out).toMatchObject({ was_account: true, return_url: `${PRODUCT}/usual` });
});

it('opens the view in `next`, and refuses bad terms by their names', async () => {
  const account = await billhook.account();
  const { headers } = await billhook.http.get(await linkFor(account, { next: '/events?q=Účet' }));
  expect(headers.get('location')).toBe('/dashboard/events?q=%C3%9A%C4%8Det');

  const bad = {
    access: ['owner', null],
    company_ids: [[], 'a'],
    user: ['', 'a\nb'],
    locale: ['fr', 7],
    next: [
      'https://x.example',
      '//x.example',
      '/\\x.example',
      '/../admin',
      '/events/%2e%2e/..',
      '/api/session',
      '/\t/x',
    ],
    return_url: ['javascript:alert(1)', '/back', 'https://a:b@x.example', 'https://'],
  };
  for (const [name, values] of Object.entries(bad))
    for (const value of values) {
      const { status, body } = await askLink(account, { [name]: value });
      expect([value, status, body.error?.param]).toEqual([value, 422, name]);
    }
});

it('holds a session and a key to the formats and event types on offer', async () => {
  const account = await billhook.account();
  const operator = billhook.admin.with({ 'billhook-account': account.id });
  const older = await operator.data('POST', ENDPOINTS, hook({ format: 'stripe' }));
  for (const client of [await signIn(account, {}), account.api]) {
    const namesIn = async (path) => (await client.data('GET', path)).map(({ name }) => name);
    expect((await namesIn('/v1/webhook_formats')).sort()).toEqual(['cloudevents', 'svix']);
    expect((await namesIn('/v1/event-catalog')).filter((name) => !name.startsWith('invoice.'))).toEqual([
      'quote.approved',
    ]);
    const { id, format } = await client.data('POST', ENDPOINTS, hook());
    expect(format).toBe('svix');
    const refused = await Promise.all([
      client.post(ENDPOINTS, hook({ format: 'stripe' })),
      client.put(`${ENDPOINTS}/${id}`, { format: null }),
      client.post(ENDPOINTS, hook({ enabled_events: ['quote.created'] })),
      client.post('/v1/test_events', { type: 'client.created' }),
    ]);
    expect(refused.map(({ body }) => body.error?.param)).toEqual(['format', 'format', 'enabled_events.0', 'type']);
    await client.data('PUT', `${ENDPOINTS}/${id}`, { format: 'cloudevents' });
    await client.data('PUT', `${ENDPOINTS}/${older.id}`, { format: 'stripe', description: 'It keeps what it has' });
  }
});

it('lets no site frame the portal by default', async () => {
  const { headers } = await billhook.http.get('/dashboard/endpoints');
  expect(headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
});
