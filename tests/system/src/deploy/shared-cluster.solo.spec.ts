// A cluster that belongs to someone else: it has access rules, wants certificates or tokens, and has faults of its own.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { freePorts, startKafka } from '@billhook/embedded-servers';
import { examineKafka, hashOf, Kafka, neededTopics, TopicFollower } from '@billhook/kafka';
import { loadSettings } from '@billhook/settings';
import { createLog } from '@billhook/telemetry';
import { answering, Billhook, KafkaDamage, Receiver, scratchFolder, until } from '@billhook/testing';
import { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } from 'kafkajs';
import { adminOf, makeTopics } from './support/admin-topics';
import { Authority } from './support/authority';

jest.setTimeout(300_000);

const folder = scratchFolder();
const STEADY = 1;
/** It holds partition 1 of the events and of a retry tier, `families`, and another team's topic. */
const FLAKY = 2;
let steady, flaky, admin, billhook, variables, ports, authority, receiver, accounts;

beforeAll(async () => {
  authority = new Authority(path.join(folder, 'authority'));
  const { cert, key } = authority.issue('kafka');
  writeFileSync(path.join(folder, 'broker.pem'), key + cert);
  const [controller, oauth, ...tls] = await freePorts(4);
  ports = { oauth, tls };
  const clusterId = randomBytes(16).toString('base64url');
  const start = (id, roles, listeners) =>
    startKafka({
      dataDir: path.join(folder, `kafka-${id}`),
      clusterId,
      properties: ({ port }) => ({
        'node.id': id,
        'process.roles': roles,
        'controller.quorum.voters': `${STEADY}@127.0.0.1:${controller}`,
        listeners: `PLAINTEXT://127.0.0.1:${port},SSL://localhost:${tls[id - 1]}${listeners}`,
        'broker.session.timeout.ms': 6000,
        'listener.security.protocol.map':
          'PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_PLAINTEXT:SASL_PLAINTEXT,CONTROLLER:PLAINTEXT',
        'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
        'super.users': 'User:ANONYMOUS',
        'ssl.client.auth': 'required',
        'ssl.keystore.type': 'PEM',
        'ssl.keystore.location': path.join(folder, 'broker.pem'),
        'ssl.truststore.type': 'PEM',
        'ssl.truststore.location': authority.file,
        'sasl.enabled.mechanisms': 'OAUTHBEARER',
        'listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config':
          'org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";',
      }),
    });
  const own = `,SASL_PLAINTEXT://127.0.0.1:${oauth},CONTROLLER://127.0.0.1:${controller}`;
  steady = await start(STEADY, 'broker,controller', own);
  admin = await adminOf(steady.brokers);
  // While it is the only broker, so that it gets the topic of the groups' offsets.
  await until(() => admin.describeGroups(['any']));
  flaky = await start(FLAKY, 'broker', '');

  const client = authority.issue('billhook');
  variables = {
    KAFKA_BROKERS: `localhost:${tls[1]},localhost:${tls[0]}`,
    KAFKA_SSL_CA_FILE: authority.file,
    KAFKA_SSL_CERT_FILE: client.certFile,
    KAFKA_SSL_KEY_FILE: client.keyFile,
    BILLHOOK_PARTITIONS: '2',
    BILLHOOK_REPLICATION_FACTOR: '1',
  };
  await admin.createTopics({
    topics: [{ topic: 'theirs', replicaAssignment: [{ partition: 0, replicas: [FLAKY] }] }],
    waitForLeaders: false,
  });
  await makeTopics(admin, variables, ['invoice'], (name, partitions) =>
    /events|retry.1d/.test(name)
      ? [[STEADY], [FLAKY]]
      : Array(partitions).fill([/families/.test(name) ? FLAKY : STEADY]),
  );
  const needed = neededTopics(loadSettings(variables), []).rights.filter(({ optional }) => !optional);
  const rights = [...needed, { resource: 'topic', prefix: 'theirs', operations: ['Describe'] }];
  await admin.createAcls({ acl: rights.flatMap((right) => rulesFor(right, AclPermissionTypes.ALLOW)) });

  billhook = await Billhook.startEmbedded(variables);
  receiver = await Receiver.listen();
  accounts = [];
  while (!accounts[0] || !accounts[1]) {
    const account = await billhook.account();
    accounts[hashOf(account.id) % 2] = account;
  }
  for (const account of accounts) await account.endpoint(receiver);
});

afterAll(async () => {
  await admin?.disconnect();
  await billhook?.stop();
  for (const broker of [flaky, steady]) if (broker?.pid) process.kill(broker.pid, 'SIGKILL');
  await Promise.all([flaky?.stop(), steady?.stop()]);
  rmSync(folder, { recursive: true, force: true });
});

function rulesFor({ resource, prefix, operations }, permissionType) {
  return ['User:CN=billhook', 'User:billhook'].flatMap((principal) =>
    operations.map((operation) => ({
      ...{ principal, host: '*', permissionType },
      ...{ resourceName: prefix, resourcePatternType: ResourcePatternTypes.PREFIXED },
      resourceType: AclResourceTypes[resource.toUpperCase()],
      operation: AclOperationTypes[operation.replace(/\B[A-Z]/, '_$&').toUpperCase()],
    })),
  );
}

const hasArrived = ({ id }) => receiver.requests.some(({ json }) => json.id === id);
const arrival = (event) => until(() => hasArrived(event), 90_000);
const degradedBy = (pattern) =>
  until(async () => {
    const { status, body: json } = await billhook.http.get('/readyz');
    expect({ status, body: JSON.stringify(json) }).toEqual({ status: 200, body: expect.stringMatching(pattern) });
    return json.status === 'degraded';
  });
const problemsWith = async (changes, families) =>
  (await examineKafka(loadSettings({ ...variables, ...changes }), families))
    .filter(({ ok }) => !ok)
    .map(({ subject, message }) => `${subject}: ${message}`);

it('runs on a client certificate with no right to create, and lets only a family without a topic wait', async () => {
  const [waiting, other] = await accounts[0].publishMany(2, (n) => ({ type: n ? 'invoice.paid' : 'client.created' }));
  await arrival(other);
  await arrival(await accounts[1].publish());
  await billhook.process.printed(/events.client cannot be made \(TOPIC_AUTHORIZATION_FAILED: Authorization failed/);
  await degradedBy(/events.client cannot be made/);
  expect(await problemsWith({}, ['client'])).toEqual([expect.stringMatching(/events.client: Is missing, and cannot/)]);
  expect(hasArrived(waiting)).toBe(false);

  await admin.createTopics({
    topics: [
      {
        topic: 'billhook.events.client',
        replicaAssignment: [0, 1].map((partition) => ({ partition, replicas: [STEADY] })),
      },
    ],
    waitForLeaders: false,
  });

  await arrival(waiting);
  expect(receiver.requests).toHaveLength(3);
});

it('says what is wrong without a certificate, or without rights', async () => {
  const bare = await problemsWith({ KAFKA_SSL_CERT_FILE: '', KAFKA_SSL_KEY_FILE: '' });
  expect(bare).toEqual(Array(2).fill(expect.stringMatching(/^Kafka broker .*KAFKA_ settings/)));
  const { keyFile } = authority.issue('other');
  expect(() => loadSettings({ ...variables, KAFKA_SSL_KEY_FILE: keyFile })).toThrow(/its private key/);

  const foreign = { BILLHOOK_TOPIC_PREFIX: 'foreign.' };
  expect(await problemsWith(foreign)).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/topic foreign.attempts: Access is denied/),
      expect.stringMatching(/group foreign.dispatcher: Access is denied/),
    ]),
  );
  const settings = loadSettings({ ...variables, ...foreign, BILLHOOK_LOG_LEVEL: 'silent' });
  await expect(Kafka.connect(settings, createLog(settings))).rejects.toThrow(/foreign.attempts.*billhook topics/);
});

it('signs in by OAUTHBEARER, with a token from an endpoint or from a file', async () => {
  const part = (json) => Buffer.from(JSON.stringify(json)).toString('base64url');
  const now = Math.floor(Date.now() / 1000);
  const token = (exp) => `${part({ alg: 'none' })}.${part({ sub: 'billhook', iat: now - 600, exp })}.`;
  const grants = [];
  const provider = createServer(async (request, response) => {
    grants.push(await text(request));
    const isKnown = request.headers.authorization === `Basic ${btoa('billhook:s%3Acret')}`;
    const answer = isKnown ? { access_token: token(now + 600), expires_in: 600 } : { error: 'invalid_client' };
    response.writeHead(isKnown ? 200 : 401).end(JSON.stringify(answer));
  });
  await once(provider.listen(0, '127.0.0.1'), 'listening');
  const base = { KAFKA_BROKERS: `127.0.0.1:${ports.oauth}`, KAFKA_SASL_MECHANISM: 'oauthbearer' };
  const signIn = async (changes) => {
    const findings = await examineKafka(loadSettings({ ...base, ...changes }));
    return findings.find(({ subject }) => subject.endsWith('billhook.endpoints')) ?? findings[0];
  };
  const client = {
    KAFKA_OAUTH_TOKEN_URL: `http://127.0.0.1:${provider.address().port}/token`,
    KAFKA_OAUTH_SCOPE: 'kafka',
    KAFKA_OAUTH_EXTENSIONS: 'logicalCluster=one',
    KAFKA_SASL_USERNAME: 'billhook',
  };
  const file = path.join(folder, 'token');
  try {
    expect(await signIn({ ...client, KAFKA_SASL_PASSWORD: 's:cret' })).toMatchObject({ ok: true });
    expect(grants).toEqual(['grant_type=client_credentials&scope=kafka']);
    expect((await signIn({ ...client, KAFKA_SASL_PASSWORD: 'wrong' })).message).toMatch(/401 invalid_client/);
    writeFileSync(file, `${token(now + 600)}\n`);
    expect(await signIn({ KAFKA_OAUTH_TOKEN_FILE: file })).toMatchObject({ ok: true });
    writeFileSync(file, token(now - 300));
    expect((await signIn({ KAFKA_OAUTH_TOKEN_FILE: file })).message).toMatch(/refused the OAuth token.*invalid_token/);
  } finally {
    provider.close();
  }
});

it('goes on, and starts, while the first broker is frozen and its partitions are offline', async () => {
  process.kill(flaky.pid, 'SIGSTOP');
  const events = await billhook.admin.data('POST', '/admin/v1/events/batch', {
    events: accounts.map(({ id }) => ({ account_id: id, type: 'invoice.paid', data: {} })),
  });
  await arrival(events[0]);
  // Another family of the account whose partition is gone.
  await arrival(await accounts[1].publish('client.created'));
  await degradedBy(/events.invoice has no leader for partition 1/);
  expect((await billhook.admin.get('/admin/v1/pipeline')).status).toBe(200);

  await billhook.restart();
  const failingOnce = await Receiver.listen(answering(500, 200));
  const endpoint = await accounts[0].endpoint(failingOnce, { retry_schedule: [2] });
  const later = await accounts[1].publish();
  await arrival(await accounts[0].publish());
  await accounts[0].attempts(endpoint, 2);
  expect([events[1], later].map(hasArrived)).toEqual([false, false]);

  process.kill(flaky.pid, 'SIGCONT');
  await arrival(events[1]);
  await arrival(later);
});

it('restores an event and an endpoint from PostgreSQL after their bytes have changed on the disk', async () => {
  const account = accounts[0];
  const damage = new KafkaDamage(path.join(folder, `kafka-${STEADY}`), steady);
  const target = await Receiver.listen();
  const endpoint = await account.endpoint(target);
  await account.update(endpoint, { url: `${target.url}/present` });
  damage.changeBytes('billhook.endpoints-0', '/present', '/changed');
  // A reader that comes later meets the damage, and has the writer, which read the record whole, put it back.
  const settings = loadSettings({ ...variables, BILLHOOK_LOG_LEVEL: 'silent' });
  const kafka = await Kafka.connect(settings, createLog(settings));
  let read = '';
  const follower = new TopicFollower(kafka, kafka.topics.endpoints, ({ value }) => (read += value));
  follower.start();
  await until(() => read.includes('/present')).finally(() => (follower.stop(), kafka.close()));
  expect(read).not.toContain('/changed');

  // The event has to lie unread while its bytes change.
  const denial = { resource: 'topic', prefix: 'billhook.events.invoice', operations: ['Read'] };
  await admin.createAcls({ acl: rulesFor(denial, AclPermissionTypes.DENY) });
  await degradedBy(/events.invoice-0: Not authorized/);
  await account.publish('invoice.paid', '{"total":1000.00}');
  await until(() => (damage.changeBytes('billhook.events.invoice-0', '1000.00', '9000.00'), true));
  await admin.deleteAcls({ filters: rulesFor(denial, AclPermissionTypes.DENY) });

  await degradedBy(/events.invoice-0 has a damaged batch/);
  const [request] = await target.received(1, 120_000);
  expect([request.path, String(request.body)]).toEqual(['/hook/present', expect.stringContaining('1000.00')]);
});
