import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { TopicFollower } from '@billhook/kafka';
import { Billhook, Receiver, scratchFolder, TestAccount, until } from '@billhook/testing';
import { simpleParser } from 'mailparser';
import { launchChromium, Tab } from '../dashboard/browser';
import { Authority } from '../deploy/support/authority';
import { DRIVERS } from '../dialects/drivers';
import { dumpDatabase } from '../operations/database-dump';
import { withKafka } from '../operations/direct-kafka';
import { MailServer } from '../servers/mail-server';

const folder = scratchFolder();
const [own, operators, publics] = ['own', 'operators', 'publics'].map((name) => new Authority(path.join(folder, name)));
const [alice, bob] = ['alice', 'bob'].map((name) => own.issueDated(name, -1, 90));
const basic = { type: 'basic', username: 'žofie', password: 'pä:ss-out-of-sight' };
const pair = ({ cert, key }) => ({ certificate: cert, private_key: key });

let billhook, smtp;
const [mails, servers] = [[], []];
beforeAll(async () => {
  smtp = await MailServer.listen({
    disabledCommands: ['STARTTLS'],
    allowInsecureAuth: true,
    onData: (stream, _session, done) => void simpleParser(stream).then((mail) => (mails.push(mail), done())),
  });
  const { certFile, keyFile } = operators.issueDated('operator', -1, 90);
  billhook = await Billhook.start({
    SMTP_URL: smtp.url,
    BILLHOOK_EGRESS_CERT_FILE: certFile,
    BILLHOOK_EGRESS_KEY_FILE: keyFile,
    BILLHOOK_EGRESS_CA_FILE: operators.file,
    NODE_EXTRA_CA_CERTS: publics.file,
  });
});
afterAll(async () => {
  for (const server of servers) server.close().closeAllConnections();
  await Promise.all([billhook.stop(), smtp.close()]);
  rmSync(folder, { recursive: true });
});

/** Notes whose certificate each request came with. Its answer also does for a token. */
async function secureServer(authority, options = {}) {
  const { cert, key } = authority.issueDated('server', -1, 90);
  const requests = [];
  const server = createServer(
    { cert, key, ca: [own.cert, operators.cert], requestCert: true, rejectUnauthorized: false, ...options },
    async (request, response) => {
      const { socket, headers, url } = request;
      const client = socket.getPeerCertificate().subject?.CN;
      requests.push({
        client,
        url,
        port: socket.remotePort,
        authorization: headers.authorization,
        body: await text(request),
      });
      response.end('{"access_token":"from-the-issuer"}');
    },
  );
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `https://127.0.0.1:${server.address().port}/hook`, requests, cert };
}

const pathOf = ({ id }) => `/v1/webhook_endpoints/${id}`;
const ping = (account, endpoint) => account.api.data('POST', `${pathOf(endpoint)}/ping`);

it('presents each endpoint’s own certificate, or else the operator’s, and never on another’s connection', async () => {
  const [account, server] = [await billhook.account(), await secureServer(operators, { rejectUnauthorized: true })];
  const endpoints = [];
  for (const [name, certificate] of Object.entries({ alice, bob, operator: undefined }))
    endpoints.push(
      await account.endpoint(
        { url: `${server.url}/${name}` },
        { client_certificate: certificate && pair(certificate) },
      ),
    );
  for (const endpoint of [...endpoints, ...endpoints]) await ping(account, endpoint);
  expect(new Set(server.requests.map(({ port }) => port)).size).toBe(3);
  await account.publishMany(10);
  await until(() => server.requests.length === 36);
  expect(server.requests.filter(({ url, client }) => url !== `/hook/${client}`)).toEqual([]);

  for (const [certificate, client] of [
    [pair(bob), 'bob'],
    [null, 'operator'],
  ]) {
    await account.update(endpoints[0], { client_certificate: certificate });
    await ping(account, endpoints[0]);
    expect(server.requests.at(-1).client).toBe(client);
  }
});

it('trusts server_ca for its endpoint alone, and besides the usual authorities', async () => {
  const [account, server] = [await billhook.account(), await secureServer(own)];
  const [trusting, other] = [await account.endpoint(server, { server_ca: own.cert }), await account.endpoint(server)];
  expect(await ping(account, trusting)).toMatchObject({ success: true });
  expect(await ping(account, other)).toMatchObject({
    error_kind: 'tls',
    error_message: expect.stringContaining('server_ca'),
  });

  for (const authority of [operators, publics])
    expect(
      await ping(account, await account.endpoint(await secureServer(authority), { server_ca: own.cert })),
    ).toMatchObject({ success: true });
  await account.update(trusting, { server_ca: null });
  expect(await ping(account, trusting)).toMatchObject({ error_kind: 'tls' });
});

it('shows an issuer only a certificate that was given for it', async () => {
  const [account, server, issuer] = [await billhook.account(), await secureServer(own), await secureServer(own)];
  const oauth2 = { type: 'oauth2', token_url: issuer.url, client_id: 'erp' };
  const endpoint = await account.endpoint(server, { server_ca: own.cert, client_certificate: pair(alice) });
  await account.update(endpoint, { authentication: { ...oauth2, client_secret: 'secret' } });
  await ping(account, endpoint);
  const authentication = { ...oauth2, auth_method: 'tls_client_auth' };
  expect((await account.api.put(pathOf(endpoint), { authentication })).status).toBe(422);
  await account.update(endpoint, { authentication, client_certificate: pair(alice) });
  await ping(account, endpoint);

  expect(issuer.requests).toMatchObject([
    { client: undefined },
    { client: 'alice', authorization: undefined, body: 'grant_type=client_credentials&client_id=erp' },
  ]);
  expect(server.requests).toMatchObject(Array(2).fill({ client: 'alice', authorization: 'Bearer from-the-issuer' }));
});

it('names the certificate of a JWT’s key by its thumbprints', async () => {
  const [account, server] = [await billhook.account(), await secureServer(operators)];
  const authentication = {
    type: 'oauth2',
    token_url: server.url,
    client_id: 'erp',
    assertion_audience: 'urn:id',
    ...pair(alice),
  };
  await ping(account, await account.endpoint(server, { authentication }));
  const assertion = new URLSearchParams(server.requests[0].body).get('client_assertion');
  const [header, claims] = assertion.split('.', 2).map((part) => JSON.parse(Buffer.from(part, 'base64url').toString()));
  const { fingerprint, fingerprint256 } = new X509Certificate(alice.cert);
  const encoded = (hex) => Buffer.from(hex.replaceAll(':', ''), 'hex').toString('base64url');
  expect(header).toMatchObject({ x5t: encoded(fingerprint), 'x5t#S256': encoded(fingerprint256) });
  expect(claims).toMatchObject({ iss: 'erp', sub: 'erp', aud: 'urn:id' });
});

it('says what is wrong with a key, a certificate or a login, and stores nothing', async () => {
  const [account, { url }] = [await billhook.account(), await secureServer(own)];
  const [expired, early] = [own.issueDated('expired', -9, -1), own.issueDated('early', 1, 9)];
  const locked = createPrivateKey(alice.key).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-256-cbc',
    passphrase: 'x',
  });
  const client = (fields) => ({ client_certificate: { ...pair(alice), ...fields } });
  const oauth2 = (fields) => ({ authentication: { type: 'oauth2', token_url: url, client_id: 'erp', ...fields } });
  const weak = own.issueDated('weak', -1, 9, ['-newkey', 'rsa:512']);
  for (const [fields, param, words] of [
    [client({ certificate: 'MIIB' }), 'client_certificate.certificate', 'must be in PEM form'],
    [
      client({ certificate: alice.cert + own.cert.slice(0, 300) }),
      'client_certificate.certificate',
      'Certificate 2 in',
    ],
    [client({ private_key: alice.cert }), 'client_certificate.private_key', 'not a valid PEM private key'],
    [client({ private_key: bob.key }), 'client_certificate.private_key', 'does not match'],
    [client({ private_key: locked }), 'client_certificate.private_key', 'passphrase'],
    [client({ private_key: undefined }), 'client_certificate.private_key', 'is required'],
    [client(pair(expired)), 'client_certificate.certificate', 'expired on'],
    [client(pair(early)), 'client_certificate.certificate', 'not valid before'],
    [client(pair(weak)), 'client_certificate.certificate', 'too small'],
    [{ client_certificate: {} }, 'client_certificate.certificate', 'is required'],
    [{ ...client({}), url: url.replace('https', 'http') }, 'client_certificate', 'https'],
    [{ server_ca: alice.key }, 'server_ca', 'must be in PEM form'],
    [{ server_ca: expired.cert }, 'server_ca', 'expired on'],
    [oauth2({}), 'authentication.client_secret', 'is required'],
    [oauth2({ private_key: weak.key }), 'authentication.private_key', '2048 bits'],
    [oauth2({ private_key: alice.key, algorithm: 'RS256' }), 'authentication.algorithm', 'ES256'],
    [oauth2({ private_key: alice.key, certificate: bob.cert }), 'authentication.private_key', 'does not match'],
    [oauth2(pair(expired)), 'authentication.certificate', 'expired on'],
    [oauth2({ private_key: alice.key, client_secret: 's' }), 'authentication.client_secret', 'not used'],
    [
      oauth2({ client_secret: 's', extra_params: { grant_type: 'password' } }),
      'authentication.extra_params.grant_type',
      'Billhook sets',
    ],
    [{ authentication: { type: 'digest' } }, 'authentication.type', '"basic" or "oauth2"'],
    [{ authentication: { ...basic, username: 'a:b' } }, 'authentication.username', 'colon'],
    [{ authentication: basic, custom_headers: { authorization: 'x' } }, 'authentication', 'Authorization header'],
  ]) {
    const { status, body } = await account.api.post('/v1/webhook_endpoints', { url, enabled_events: ['*'], ...fields });
    expect({ status, ...body.error }).toMatchObject({ status: 422, param, message: expect.stringContaining(words) });
  }
  expect(await account.api.all('/v1/webhook_endpoints')).toEqual([]);
});

it('takes one untidy file as certificate and key, and keeps it out of answers, PostgreSQL and Kafka', async () => {
  const [account, server] = [await billhook.account(), await secureServer(own)];
  const file = `\uFEFFBag Attributes\n${own.cert}${alice.key}subject=alice\n${alice.cert}`.replaceAll('\n', '\r\n  ');
  const endpoint = await account.endpoint(server, {
    authentication: basic,
    client_certificate: pair({ cert: file, key: file }),
    server_ca: own.cert,
  });
  const read = await account.update(endpoint, await account.api.data('GET', pathOf(endpoint)));
  await ping(account, endpoint);
  const login = Buffer.from('žofie:pä:ss-out-of-sight').toString('base64');
  expect(server.requests).toMatchObject([{ client: 'alice', authorization: `Basic ${login}` }]);
  expect(read).toMatchObject({
    authentication: { username: 'žofie' },
    client_certificate: { subject: 'CN=alice' },
    server_ca: { authorities: [{ subject: 'CN=own' }] },
  });
  const history = await account.api.data('GET', `${pathOf(endpoint)}/history`);
  expect(history.filter(({ type }) => type === 'endpoint_credentials_changed')).toHaveLength(1);

  const records = [];
  await withKafka(billhook.variables, async (kafka) => {
    const follower = new TopicFollower(kafka, kafka.topics.endpoints, ({ value }) => records.push(value?.toString()));
    follower.start();
    await follower.catchUp().finally(() => follower.stop());
  });
  expect(records.join()).toContain(endpoint.id);
  const all = JSON.stringify([
    endpoint,
    read,
    history,
    records,
    await account.attempts(endpoint, 1),
    await dumpDatabase(billhook.variables.DATABASE_URL),
    billhook.process.output,
  ]);
  for (const secret of ['out-of-sight', login, alice.key.split('\n')[2], alice.cert.split('\n')[3]])
    expect(all).not.toContain(secret);
});

it.each(Object.keys(DRIVERS))(
  'does not let secrets follow a URL that is changed through the API of %s',
  async (name) => {
    const driver = DRIVERS[name];
    const [account, server, other] = [
      await billhook.account(),
      await secureServer(operators),
      await secureServer(operators),
    ];
    const session = await driver.signIn(billhook, account, 'live');
    const at = ({ url }) => ({ [driver.urlField]: url, ...driver.subscription(driver.invoiceSent) });
    const { body } = await session.api.post(session.collection, at(server));
    const { id } = body.data ?? body;
    const operator = new TestAccount(
      account.id,
      billhook.admin.with({ 'billhook-account': account.id }),
      billhook.admin,
    );
    const [endpoint] = await operator.api.all('/v1/webhook_endpoints');

    for (const fields of [{ authentication: basic }, { authentication: null, client_certificate: pair(alice) }]) {
      await operator.update(endpoint, fields);
      const refused = await driver.update(session, id, at(other));
      expect([refused.status, refused.text]).toEqual([
        driver.statuses.invalid,
        expect.stringContaining('another host'),
      ]);
    }
    expect((await driver.update(session, id, at({ url: `${server.url}/v2` }))).status).toBe(200);
    await ping(operator, endpoint);
    expect([server.requests, other.requests]).toMatchObject([[{ url: '/hook/v2', client: 'alice' }], []]);
  },
);

it('warns the account and the operator once of a certificate that expires soon', async () => {
  const notices = await Receiver.listen();
  const operator = new TestAccount(
    '_operator',
    billhook.admin.with({ 'billhook-account': '_operator' }),
    billhook.admin,
  );
  await operator.endpoint(notices, { enabled_events: ['billhook.certificate_expiring'] });
  const [account, server] = [await billhook.account({ email: 'ap@acme.test' }), await secureServer(operators)];
  const endpoint = await account.endpoint(server, { client_certificate: pair(alice) });
  const soon = pair(own.issueDated('soon', -1, 5));
  await account.update(endpoint, { client_certificate: soon });

  const mail = await until(() => mails.find(({ text }) => text.includes(endpoint.id)));
  expect([mail.subject, mail.text]).toEqual([
    expect.stringMatching(/certificate .* expires on \w+ \d+, 20/),
    expect.stringContaining('CN=soon'),
  ]);
  await until(() =>
    notices.requests.find(
      ({ json }) => json.aggregate_id === endpoint.id && json.data.certificate.subject === 'CN=soon',
    ),
  );
  await account.update(endpoint, { client_certificate: soon, authentication: basic });
  const history = await account.api.data('GET', `${pathOf(endpoint)}/history`);
  expect(history.filter(({ type }) => type === 'certificate_warning_requested')).toHaveLength(1);
  const [{ days }] = await billhook.sql(
    'SELECT round((certificate_warning_at - $2) / 864e5)::int AS days FROM subscription.endpoints WHERE id = $1',
    [endpoint.id, Date.now()],
  );
  expect(days).toBe(4);
});

it('sets, renews and removes all of it on the command line', async () => {
  const [account, server] = [await billhook.account(), await secureServer(own)];
  const secretFile = path.join(folder, 'secret');
  const run = async (secret, ...args) => {
    writeFileSync(secretFile, `${secret}\r\n`);
    const command = billhook.command(['endpoints', ...args, '-a', account.id, '--json']);
    expect([await command.exited, command.output]).toEqual([0, expect.any(String)]);
    return JSON.parse(command.stdout);
  };
  const endpoint = await run(
    'first',
    ...[
      'create',
      server.url,
      '--token-url',
      server.url,
      '--client-id',
      'erp',
      '--client-secret-file',
      secretFile,
      '--token-param',
      'audience=a=b',
    ],
    ...['--client-cert', alice.certFile, '--client-key', alice.keyFile, '--server-ca', own.file],
  );
  await run('second', 'update', endpoint.id, '--client-secret-file', secretFile);
  await ping(account, endpoint);
  expect(server.requests[0]).toMatchObject({
    client: 'alice',
    authorization: `Basic ${btoa('erp:second')}`,
    body: 'grant_type=client_credentials&audience=a%3Db',
  });
  expect(
    await run('', 'update', endpoint.id, '--no-authentication', '--no-client-cert', '--no-server-ca'),
  ).toMatchObject({ authentication: null, client_certificate: null, server_ca: null });
});

it('sets it in the dashboard, which names a bad key and warns of the expiry', async () => {
  const [account, server] = [await billhook.account(), await secureServer(own)];
  const browser = await launchChromium();
  try {
    const { url } = await billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/dashboard_links`, {});
    const endpoint = await account.endpoint(server);
    const tab = await Tab.open(browser, url);
    const field = (label) => tab.page.getByLabel(label, { exact: true });
    await tab.press(new URL(server.url).host, 'link');
    await tab.press('Settings', 'link');
    await tab.page.getByText('Authentication', { exact: true }).click();
    await field('The receiver asks for').selectOption('oauth2');
    const soon = own.issueDated('portal', -1, 20);
    const typed = {
      'Token endpoint': server.url,
      'Client id': 'erp',
      'Client secret': 'typed',
      'Client certificate': soon.cert,
      'Private key': bob.key,
      'Server authorities': readFileSync(own.file, 'utf8'),
    };
    for (const [label, value] of Object.entries(typed)) await field(label).fill(value);
    await tab.press('Save changes');
    await tab.sees('does not match the certificate');
    await field('Private key').fill(soon.key);
    await tab.press('Save changes');
    await tab.sees('Saved.');
    expect([await field('Client secret').inputValue(), await field('Private key').inputValue()]).toEqual(['', '']);
    expect(await tab.audit('endpoint-authentication')).toEqual([]);
    await field('Scope').fill('hooks');
    await tab.press('Save changes');
    await tab.sees('Saved.');

    await ping(account, endpoint);
    expect(server.requests[0]).toMatchObject({
      client: 'portal',
      authorization: `Basic ${btoa('erp:typed')}`,
      body: expect.stringContaining('scope=hooks'),
    });
    await tab.press('Overview', 'link');
    await tab.sees('expires soon');
    await tab.press('Replace it', 'link');
    await tab.press('Remove the certificate');
    await tab.press('Save changes');
    await until(async () => (await account.api.data('GET', pathOf(endpoint))).client_certificate === null);
    expect(tab.faults).toEqual([]);
  } finally {
    await browser.close();
  }
}, 240_000);
