import { type Client as Calls, PublisherDefinition } from '@billhook/contracts';
import { freePorts } from '@billhook/embedded-servers';
import { clientOf } from '@billhook/rpc';
import { type ApiClient, Billhook, Receiver, type TestAccount } from '@billhook/testing';
import { Client, credentials } from '@grpc/grpc-js';
import { pino } from 'pino';

const KEYS = '/admin/v1/operator_keys';
const NO_ID = '019f3a10-0000-7000-8000-000000000000';
const ROLES = ['publish', 'support', 'admin'] as const;

let billhook: Billhook;
let account: TestAccount;
let channel: Client;

beforeAll(async () => {
  const [port] = await freePorts(1);
  billhook = await Billhook.start({ BILLHOOK_PUBLISH_GRPC_PORT: String(port) });
  channel = new Client(`127.0.0.1:${port}`, credentials.createInsecure());
  account = await billhook.account();
});
afterAll(() => {
  channel.close();
  return billhook.stop();
});

async function issue(role: string): Promise<{ id: string; secret: string; api: ApiClient }> {
  const { id, secret } = await billhook.admin.data('POST', KEYS, { name: `the ${role} team`, role });
  return { id, secret, api: billhook.http.with({ authorization: `Bearer ${secret}`, 'billhook-account': account.id }) };
}

async function signIn(secret: string): Promise<ApiClient> {
  const browser = billhook.http.with({ origin: billhook.url, 'sec-fetch-site': 'same-origin' });
  const { status, headers } = await browser.post('/dashboard/api/session', { admin_key: secret });
  expect(status).toBe(204);
  return browser.with({ cookie: headers.get('set-cookie').split(';')[0], 'billhook-account': account.id });
}

function grpcWith(secret: string): Calls<PublisherDefinition> {
  return clientOf(PublisherDefinition, channel, secret, pino({ level: 'silent' }));
}

async function routesOf(api: string): Promise<string[]> {
  const { paths } = (await billhook.http.get(`/openapi/${api}.json`)).body;
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
}

const DASHBOARD_ROUTES = [
  'GET /dashboard/api/api_keys',
  'POST /dashboard/api/api_keys',
  'DELETE /dashboard/api/api_keys/{id}',
  'POST /dashboard/api/endpoints',
  'POST /dashboard/api/endpoints/{id}/retry_now',
  'GET /dashboard/api/standings',
];

/** Written apart from the routes' own declarations. An operator's route that is not named here is for admins alone. */
const ALLOWED: Record<(typeof ROLES)[number], RegExp[]> = {
  publish: [/^POST \/admin\/v1\/events(\/batch)?$/],
  support: [
    /^GET \/(v1|dashboard)\//,
    /^POST \/v1\/filter_preview$/,
    /^GET \/admin\/v1\/accounts(\/\{id\}(\/(api_keys|oauth_clients)(\/\{\w+\})?)?)?$/,
    /^GET \/admin\/v1\/((event_types|formats)(\/\{name\})?|encryption|pipeline|event_locations|failing_endpoints|dead_letters)$/,
    /^POST \/(v1|dashboard)\/.*\/(ping|replay|events\/send|recoveries|recoveries\/\{recovery\}\/cancel|retry_now)$/,
  ],
  admin: [/./],
};

it('lets each role, with its key or its session, call its own routes and no others', async () => {
  const routes = [...(await routesOf('operator')), ...(await routesOf('factuarea')), ...DASHBOARD_ROUTES];
  expect(routes.length).toBeGreaterThan(80);
  for (const role of ROLES) {
    const { api, secret } = await issue(role);
    for (const client of role === 'support' ? [api, await signIn(secret)] : [api]) {
      const verdicts = [];
      for (const route of routes) {
        const [method, path] = route.split(' ');
        // The unknown parameter ends a call that is let in before it has any effect.
        const target = `${path.replace(/\{\w+\}/g, NO_ID)}?unknown=1`;
        const { status } = await client.call(method, target, method === 'GET' ? undefined : {});
        verdicts.push(`${route} ${status === 403 ? 'refused' : status === 401 || status >= 500 ? status : 'let in'}`);
      }
      const isAllowed = (route: string): boolean => ALLOWED[role].some((pattern) => pattern.test(route));
      expect(verdicts).toEqual(routes.map((route) => `${route} ${isAllowed(route) ? 'let in' : 'refused'}`));
    }
  }
});

it("opens none of the other vendors' APIs, and gives no OAuth consent for support", async () => {
  const [support, admin] = [await issue('support'), await issue('admin')];
  for (const path of ['/v1/webhook', '/api/v1/webhooks', `/api/v3/accounts/${account.id}/webhooks.json`])
    expect([path, (await support.api.get(path)).status]).toEqual([path, 401]);

  const redirect = 'http://127.0.0.1:1/back';
  const client = await billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/oauth_clients`, {
    name: 'app',
    redirect_uris: [redirect],
  });
  const page = `/api/v3/oauth?${new URLSearchParams({ client_id: client.id, redirect_uri: redirect, response_type: 'code' })}`;
  expect([(await support.api.get(page)).status, (await admin.api.get(page)).status]).toEqual([403, 200]);
});

it('publishes over REST, gRPC and the command line, until the very moment of its revocation', async () => {
  const [{ id, api, secret }, support] = [await issue('publish'), await issue('support')];
  const event = { account_id: account.id, type: 'invoice.paid', aggregate_id: 'inv_1' };
  const draft = { accountId: account.id, type: 'invoice.paid', aggregateId: 'inv_1' };
  const { sequence } = await api.data('POST', '/admin/v1/events', event);
  expect((await grpcWith(secret).publish(draft)).sequence).toBe(sequence + 1);
  await expect(grpcWith(support.secret).publish(draft)).rejects.toMatchObject({ code: 'insufficient_role' });
  await expect(grpcWith(support.secret).publishBatch({ events: [draft] })).rejects.toMatchObject({ kind: 'forbidden' });
  const args = ['publish', 'invoice.paid', '-a', account.id, '--aggregate-id', 'inv_1', '--key', secret];
  expect(await billhook.command(args).exited).toBe(0);
  expect((await billhook.http.post('/dashboard/api/session', { admin_key: secret })).status).toBe(403);

  await api.data('POST', '/admin/v1/events', event);
  await billhook.admin.data('DELETE', `${KEYS}/${id}`);
  expect((await api.post('/admin/v1/events', event)).body.error.code).toBe('api_key_revoked');
  await expect(grpcWith(secret).publish(draft)).rejects.toMatchObject({ kind: 'unauthenticated' });
});

it('shows support no secret, and names its key in the history', async () => {
  const token = 'header-token-of-the-account';
  const echo = await Receiver.listen(({ headers }, response) => void response.writeHead(500).end(headers['x-token']));
  const own = await billhook.account();
  const endpoint = await own.endpoint(echo, { custom_headers: { 'X-Token': 'old' }, retry_schedule: [] });
  await own.update(endpoint, { custom_headers: { 'X-Token': token } });
  const event = await own.publish();
  const [attempt] = await own.attempts(endpoint, 1);
  expect(attempt.response_body_truncated).toBe(token);

  const key = await issue('support');
  const support = key.api.with({ 'billhook-account': own.id });
  const path = `/v1/webhook_endpoints/${endpoint.id}`;
  await support.data('POST', `${path}/deliveries/${attempt.id}/replay`);
  const reads = ['', '/history', '/deliveries', `/deliveries/${attempt.id}`, '/events'].map((rest) => path + rest);
  const seen = [await support.data('POST', `${path}/ping`)];
  for (const read of [...reads, '/v1/webhook_endpoints', `/v1/events/${event.id}/deliveries`])
    seen.push(await support.data('GET', read));
  expect(JSON.stringify(seen)).not.toMatch(new RegExp(`${token}|${endpoint.secret}`));
  expect((await support.data('GET', path)).custom_headers).toEqual({ 'X-Token': '[hidden]' });
  expect((await own.api.data('GET', `${path}/history`)).at(-1).actor).toBe(`operator_key:${key.id} (the support team)`);
});

it('is made, listed and revoked from the command line, is stored hashed, and takes its sessions with it', async () => {
  const run = async (...args: string[]): Promise<string> => {
    const command = billhook.command(['operator-keys', ...args, '--json']);
    expect(await command.exited).toBe(0);
    return command.stdout;
  };
  const { id, secret } = JSON.parse(await run('create', 'help desk', '--role', 'support'));
  const browser = await signIn(secret);
  expect((await browser.get('/admin/v1/accounts')).status).toBe(200);
  await run('revoke', id);
  expect((await browser.get('/admin/v1/accounts')).status).toBe(401);
  const listed = await run('list');
  expect(listed).toContain('help desk');
  expect(listed + JSON.stringify(await billhook.sql('SELECT * FROM subscription.operator_keys'))).not.toContain(secret);

  expect((await billhook.admin.post(KEYS, { name: 'x', role: 'owner' })).body.error.param).toBe('role');
  expect((await billhook.admin.delete(`${KEYS}/nothing`)).status).toBe(404);
});
