import { generateKeyPairSync } from 'node:crypto';
import { answering, Billhook, Receiver, until } from '@billhook/testing';
import { dumpDatabase, tablesWith } from '../operations/database-dump';
import { Issuer } from './issuer';

const CLIENT_ID = 'sb-erp!b12|it:rt';
const SECRET = 'Zq7 +/%&=:~kept-out-of-sight';

let billhook;
const issuers = [];
beforeAll(async () => {
  // The provider warns that it is set up for development.
  for (const level of ['warn', 'info']) jest.spyOn(console, level).mockImplementation(() => undefined);
  // Under Jest, a clone's `Object` is another realm's, and the provider then refuses a client's keys as not plain.
  const clone = structuredClone;
  jest
    .spyOn(globalThis, 'structuredClone')
    .mockImplementation((value) => (value?.jwks ? JSON.parse(JSON.stringify(value)) : clone(value)));
  billhook = await Billhook.start({ BILLHOOK_ALLOW_NETWORKS: '127.0.0.1/32', BILLHOOK_LOG_LEVEL: 'debug' });
});
afterAll(async () => {
  for (const issuer of issuers) issuer.close();
  await billhook.stop();
});

async function newIssuer(client = {}, host?) {
  issuers.push(await Issuer.listen({ client_id: CLIENT_ID, client_secret: SECRET, ...client }, host));
  return issuers.at(-1);
}

async function erp({ client = {}, given = {}, fields = {} } = {}) {
  const issuer = await newIssuer(client);
  const receiver = await Receiver.listen(({ headers }) => issuer.statusFor(headers.authorization));
  const account = await billhook.account();
  const authentication = {
    type: 'oauth2',
    token_url: issuer.tokenUrl,
    client_id: CLIENT_ID,
    client_secret: SECRET,
    ...given,
  };
  const endpoint = await account.endpoint(receiver, { authentication, retry_schedule: [], ...fields });
  const path = `/v1/webhook_endpoints/${endpoint.id}`;
  const ping = () => account.api.data('POST', `${path}/ping`);
  return { issuer, receiver, account, endpoint, authentication, path, ping };
}

const outcomes = (attempts) => attempts.map(({ attempt, status }) => `${attempt} ${status}`);
const tokensAt = ({ requests }) => [...new Set(requests.map(({ headers }) => headers.authorization))];

it.each(['client_secret_basic', 'client_secret_post'])(
  'shares one token among many requests, with %s',
  async (method) => {
    const { issuer, receiver, account, endpoint, path, ping } = await erp({
      client: { token_endpoint_auth_method: method },
      given: { auth_method: method, scope: 'hooks', extra_params: { audience: 'https://erp.example/a b&c' } },
    });
    await account.publishMany(40);
    expect(outcomes(await account.attempts(endpoint, 40))).toEqual(Array(40).fill('1 delivered'));
    await account.update(endpoint, { description: 'This leaves the token alone.' });
    expect(await ping()).toMatchObject({ success: true });
    await account.api.data('POST', `${path}/test_event`, { type: 'invoice.paid' });
    await receiver.received(42);

    expect(tokensAt(receiver)).toHaveLength(1);
    expect(issuer.asked).toHaveLength(1);
    expect(issuer.granted[0]).toMatchObject({ scope: 'hooks', audience: 'https://erp.example/a b&c' });
    expect(issuer.granted[0].client_secret).toBe(method === 'client_secret_post' ? SECRET : undefined);
  },
);

it.each([
  ['RS256', 'rsa', { modulusLength: 2048 }, undefined],
  ['PS256', 'rsa', { modulusLength: 2048 }, 'PS256'],
  ['ES256', 'ec', { namedCurve: 'P-256' }, undefined],
  ['EdDSA', 'ed25519', {}, undefined],
])('signs in with a JWT in %s', async (alg, type, options, algorithm) => {
  const { publicKey, privateKey } = generateKeyPairSync(type, options);
  const { endpoint, ping } = await erp({
    client: {
      token_endpoint_auth_method: 'private_key_jwt',
      token_endpoint_auth_signing_alg: alg,
      jwks: { keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'one' }] },
    },
    given: {
      client_secret: undefined,
      private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
      key_id: 'one',
      algorithm,
    },
  });
  expect(endpoint.authentication).toMatchObject({ auth_method: 'private_key_jwt', algorithm: alg });
  expect(await ping()).toMatchObject({ success: true, error_message: null });
});

it('renews a token before the receiver would refuse it', async () => {
  const { issuer, receiver, ping } = await erp();
  issuer.lifetimeSeconds = 3;
  let pings = 0;
  await until(async () => (pings++, await ping(), tokensAt(receiver).length > 1));
  expect(receiver.requests).toHaveLength(pings);
  expect(issuer.asked).toHaveLength(2);
});

it('renews a revoked token once for all requests, with no attempt used', async () => {
  const { issuer, receiver, account, endpoint, ping } = await erp();
  await ping();
  await issuer.revoke(tokensAt(receiver)[0]);
  await account.publishMany(20);
  expect(outcomes(await account.attempts(endpoint, 21))).toEqual(Array(21).fill('1 delivered'));
  expect(issuer.asked).toHaveLength(2);
});

it('resends once to a receiver that refuses every token, spares the issuer, and hides what the reply repeats', async () => {
  const { issuer, receiver, account, endpoint, path } = await erp();
  receiver.behaviour = ({ headers }, response) => void response.writeHead(401).end(`Refused: ${headers.authorization}`);
  await account.publish();
  const [attempt] = await account.attempts(endpoint, 1);
  expect(attempt).toMatchObject({
    response_status: 401,
    error_kind: 'status',
    response_body_truncated: 'Refused: Bearer [hidden]',
  });
  expect(attempt.request_headers.Authorization).toBe('[hidden]');
  expect([receiver.requests.length, tokensAt(receiver).length]).toEqual([2, 2]);

  await account.publishMany(60);
  await account.attempts(endpoint, 61);
  expect(issuer.asked.length).toBeLessThan(8);
  const shown = await Promise.all(
    [path, `${path}/history`, `${path}/deliveries`, '/v1/webhook_endpoints'].map((one) => account.api.get(one)),
  );
  const dump = await dumpDatabase(billhook.variables.DATABASE_URL);
  for (const secret of ['kept-out-of-sight', tokensAt(receiver)[0].slice(7)]) {
    expect(JSON.stringify([endpoint, shown.map(({ text }) => text), billhook.process.output])).not.toContain(secret);
    expect(tablesWith(dump, secret)).toEqual([]);
  }
});

it('blames a failing issuer, backs off, and asks at once with a new secret', async () => {
  const { issuer, receiver, account, endpoint, authentication, ping } = await erp({
    given: { client_secret: 'wrong' },
  });
  await account.publishMany(10);
  for (const attempt of await account.attempts(endpoint, 10))
    expect(attempt).toMatchObject({
      error_kind: 'token',
      response_status: null,
      error_message: expect.stringContaining('401 (invalid_client'),
    });
  expect(receiver.requests).toEqual([]);
  for (const [index, at] of issuer.asked.slice(1).entries())
    expect(at - issuer.asked[index]).toBeGreaterThanOrEqual(990 * 2 ** index);

  await account.update(endpoint, { authentication: { ...authentication, client_secret: SECRET } });
  expect(await ping()).toMatchObject({ success: true });
});

it.each([
  [200, {}, '<html>Sign in</html>', 'not with JSON that has an access_token'],
  [200, {}, JSON.stringify({ padding: 'x'.repeat(300_000), access_token: 'a' }), 'over 64 KB'],
  [200, {}, '{"access_token":"a\\r\\nX-Injected: 1"}', 'not fit for a header'],
  [200, {}, '{"access_token":"a","token_type":"DPoP"}', 'only Bearer'],
  [302, { location: '/login' }, '', 'Redirects are not followed. Location: /login'],
  [
    400,
    {},
    JSON.stringify({ error: 'invalid_client', error_description: `Not ${SECRET}` }),
    '(invalid_client: Not [hidden])',
  ],
])('says what is wrong with the issuer’s answer %#', async (status, headers, body, message) => {
  const { issuer, ping } = await erp();
  issuer.before = (response) => response.writeHead(status, headers).end(body);
  expect(await ping()).toMatchObject({ error_kind: 'token', error_message: expect.stringContaining(message) });
});

it('takes a long token with its lifetime as text, and heeds Retry-After', async () => {
  const { issuer, receiver, ping } = await erp();
  const token = 'j'.repeat(8000);
  issuer.before = (response) => response.writeHead(200).end(`\uFEFF{"access_token":"${token}","expires_in":"3599"}`);
  receiver.behaviour = answering(200, 401);
  await ping();
  expect(tokensAt(receiver)).toEqual([`Bearer ${token}`]);

  issuer.before = (response) => response.writeHead(429, { 'retry-after': '120' }).end();
  await ping();
  expect((await ping()).error_message).toMatch(/answered 429\. It is asked again in 1\d\d s/);
  expect(issuer.asked).toHaveLength(2);
});

it('delivers to the account’s other endpoints while an issuer is silent', async () => {
  const { issuer, account, endpoint } = await erp({ fields: { timeout_seconds: 2 } });
  issuer.before = () => new Promise(() => undefined);
  const neighbour = await Receiver.listen();
  await account.endpoint(neighbour);
  await account.publishMany(5);
  await neighbour.received(5);
  expect((await account.attempts(endpoint, 1)).find(({ status }) => status !== 'pending').error_kind).toBe('token');
});

describe.each(['its first token', 'a token after a 401'])('a request that waits for %s', (wait) => {
  async function waiting() {
    const setup = await erp({ fields: { timeout_seconds: 30 } });
    const { issuer, receiver, account, ping } = setup;
    if (wait.includes('401')) await ping().then(() => issuer.revoke(tokensAt(receiver)[0]));
    const [asked, door] = [issuer.asked.length, Promise.withResolvers()];
    issuer.before = () => door.promise;
    const event = await account.publish();
    await until(() => issuer.asked.length > asked);
    const standing = () => account.api.data('GET', `${setup.path}/events/${event.id}`);
    return { ...setup, standing, release: door.resolve, sent: receiver.requests.length };
  }

  it.each(['disable', 'delete'])('is not sent after a %s', async (change) => {
    const { receiver, account, endpoint, path, release, sent } = await waiting();
    await (change === 'delete' ? account.api.delete(path) : account.update(endpoint, { status: 'disabled' }));
    release();
    await until(
      async () =>
        (
          await billhook.sql(`SELECT FROM delivery_log.attempts WHERE endpoint_id = $1 AND status = 'cancelled'`, [
            endpoint.id,
          ])
        ).length,
    );
    expect(receiver.requests).toHaveLength(sent);
  });

  it('goes to the new URL, with no attempt used', async () => {
    const { receiver, account, endpoint, release, sent, standing } = await waiting();
    await account.update(endpoint, { url: `${receiver.url}/v2` });
    release();
    await until(async () => (await standing()).delivery_status === 'delivered');
    expect(receiver.requests.slice(sent).map(({ path }) => path)).toEqual(['/hook/v2']);
  });
});

it('guards the token URL at registration and at each connection', async () => {
  const forbidden = await newIssuer({}, '127.0.0.2');
  const { account, path, authentication, ping } = await erp({
    given: { token_url: `https://later.test:${forbidden.port}/token` },
  });
  const refused = await account.api.put(path, { authentication: { ...authentication, token_url: forbidden.tokenUrl } });
  expect([refused.status, refused.body.error.param, refused.body.error.code]).toEqual([
    422,
    'authentication.token_url',
    'invalid_url_target',
  ]);

  billhook.dns.names.set('later.test', '127.0.0.2');
  expect(await ping()).toMatchObject({
    error_kind: 'token',
    error_message: expect.stringContaining('later.test is not an address'),
  });
  expect(forbidden.asked).toEqual([]);
});

it('keeps the secret through an edit, but not for another host', async () => {
  const { issuer, account, endpoint, path, authentication, ping } = await erp();
  const read = await account.api.data('GET', path);
  await account.update(endpoint, { ...read, authentication: { ...read.authentication, scope: 'hooks' } });
  expect(await ping()).toMatchObject({ success: true });

  const [other, otherIssuer] = [await Receiver.listen(), await newIssuer()];
  for (const change of [
    { url: other.url },
    { ...read, url: other.url },
    { authentication: { ...read.authentication, token_url: otherIssuer.tokenUrl } },
  ]) {
    const { status, body } = await account.api.put(path, change);
    expect([status, body.error.param]).toEqual([422, 'authentication.client_secret']);
  }
  await account.update(endpoint, { url: other.url, authentication: { ...authentication, scope: 'hooks' } });
  await ping();
  expect(await issuer.statusFor(tokensAt(other)[0])).toBe(200);
  expect([issuer.asked.length, otherIssuer.asked.length]).toEqual([2, 0]);

  await account.update(endpoint, { authentication: null });
  await ping();
  expect(other.requests.at(-1).headers.authorization).toBeUndefined();
});
