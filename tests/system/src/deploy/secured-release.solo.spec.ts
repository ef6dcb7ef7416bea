// The rendered chart as separate processes, on a broker that demands TLS and SASL and a PostgreSQL that demands TLS.
import { readFileSync, rmSync } from 'node:fs';
import path from 'node:path';
import { connect } from 'node:tls';
import { startPostgres } from '@billhook/embedded-servers';
import {
  ADMIN_KEY,
  answering,
  ApiClient,
  NameServer,
  newAccount,
  Receiver,
  scratchFolder,
  until,
} from '@billhook/testing';
import { Authority } from './support/authority';
import { SASL_PASSWORD, SASL_USER, startSecuredBroker } from './support/brokers';
import { ofKind, renderChart } from './support/chart';
import { LocalCluster } from './support/local-cluster';

jest.setTimeout(180_000);

const folder = scratchFolder();
const [authority, stranger] = ['authority', 'stranger'].map((name) => new Authority(path.join(folder, name)));
const service = authority.issue('service');
const outsider = stranger.issue('outsider');
const ca = readFileSync(authority.file, 'utf8');
let kafka, postgres, dns, cluster;

const deployment = (name) => cluster.deployments.find(({ metadata }) => metadata.name === `billhook-${name}`);
const databaseUrl = (caFile) =>
  `${postgres.url.replace('127.0.0.1', 'localhost')}?sslmode=verify-full&sslrootcert=${caFile}`;

beforeAll(async () => {
  [kafka, postgres, dns] = await Promise.all([
    startSecuredBroker(folder, authority.issue('kafka')),
    startPostgres({ dataDir: path.join(folder, 'postgres'), disposable: true, tls: authority.issue('postgres') }),
    NameServer.listen(),
  ]);
  const objects = renderChart('full', {
    kafka: { brokers: [`localhost:${kafka.port}`], partitions: 2, replicationFactor: 1, minInsyncReplicas: 1 },
    defaults: { autoscaling: { enabled: false } },
    settings: { BILLHOOK_ALLOW_NETWORKS: '127.0.0.0/8', BILLHOOK_DNS_SERVERS: dns.address },
  });
  const secrets = {
    billhook: {
      BILLHOOK_ADMIN_KEY: ADMIN_KEY,
      BILLHOOK_SERVICE_KEY: 'service-key-for-tests',
      BILLHOOK_ENCRYPTION_KEYS: 'e'.repeat(32),
      KAFKA_SASL_USERNAME: SASL_USER,
      KAFKA_SASL_PASSWORD: SASL_PASSWORD,
    },
    database: { uri: databaseUrl('/etc/billhook/postgres/ca.crt') },
    'kafka-ca': { 'ca.crt': ca },
    'egress-ca': { 'ca.crt': ca },
    'egress-client': { 'tls.crt': service.cert, 'tls.key': service.key },
    'mail-ca': { 'ca.crt': ca },
    'postgres-ca': { 'ca.crt': ca },
    'billhook-tls': { 'ca.crt': ca, 'tls.crt': service.cert, 'tls.key': service.key },
  };
  cluster = await LocalCluster.of(objects, secrets, folder);
});

afterAll(async () => {
  Receiver.closeAll();
  dns?.close();
  await cluster?.stop();
  await Promise.all([kafka?.stop(), postgres?.stop()]);
  rmSync(folder, { recursive: true, force: true });
});

describe('the release', () => {
  let pods;

  beforeAll(async () => {
    const migration = cluster.run(ofKind(cluster.objects, 'Job')[0]);
    await migration.printed(/up to date/);
    expect(await migration.exited).toBe(0);
    pods = cluster.deployments.map((each) => cluster.run(each));
    await Promise.all(pods.map((pod) => pod.printed(/"Serving"/)));
    for (const each of cluster.deployments)
      await until(async () => (await cluster.probe(each, 'readinessProbe')) === 200);
  });

  it('answers every probe, and is given no variable that is not a setting', async () => {
    expect(pods).toHaveLength(6);
    for (const each of cluster.deployments) {
      expect(await cluster.probe(each, 'startupProbe')).toBe(200);
      expect(await cluster.probe(each, 'livenessProbe')).toBe(200);
    }
    for (const pod of pods) expect(pod.output).not.toMatch(/is not a setting/);
  });

  it('delivers, retries and logs the events of both pools, behind the Ingress', async () => {
    const { name, port } = ofKind(cluster.objects, 'Ingress')[0].spec.rules[0].http.paths[0].backend.service;
    const url = `http://127.0.0.1:${cluster.servicePort(name, port.name)}`;
    const account = await newAccount(new ApiClient(() => url, { authorization: `Bearer ${ADMIN_KEY}` }));
    const receiver = await Receiver.listen(answering(500, 200));
    const endpoint = await account.endpoint(receiver, { retry_schedule: [1] });

    await account.publish('invoice.paid', '{"total":10.50}');
    await receiver.received(2);
    await account.publish('client.created');

    const requests = await receiver.received(3);
    expect(requests.map(({ json }) => json.type)).toEqual(['invoice.paid', 'invoice.paid', 'client.created']);
    expect(requests[1].body.toString()).toContain('{"total":10.50}');
    expect(await account.attempts(endpoint, 3)).toHaveLength(3);
  });

  it('lets only the holder of a certificate from its authority talk to a service', async () => {
    const port = cluster.servicePort('billhook-subscription', 'grpc');
    // An HTTP/2 server speaks first, once it has accepted the client.
    const answers = ({ cert, key }) =>
      new Promise((resolve) => {
        const socket = connect({ host: 'localhost', port, ALPNProtocols: ['h2'], ca, cert, key });
        socket.on('data', () => (resolve(true), socket.destroy()));
        for (const ending of ['error', 'close']) socket.on(ending, () => resolve(false));
      });
    expect(await answers(service)).toBe(true);
    expect(await answers(outsider)).toBe(false);
    expect(await answers({ cert: undefined, key: undefined })).toBe(false);
  });

  it('stops cleanly on SIGTERM', async () => {
    expect(await Promise.all(pods.map((pod) => pod.stop()))).toEqual(pods.map(() => 0));
  });
});

describe('a lone service', () => {
  const run = (changes) =>
    cluster.run(deployment('event-catalog'), { BILLHOOK_GRPC_PORT: '0', BILLHOOK_HEALTH_PORT: '0', ...changes });

  it.concurrent.each(['plain', 'scram-sha-256'])('signs in to Kafka by %s too', async (mechanism) => {
    const running = run({ KAFKA_SASL_MECHANISM: mechanism });
    await running.printed(/"Serving"/);
    expect(await running.stop()).toBe(0);
  });

  it.concurrent.each([
    [
      'a wrong Kafka password',
      () => ({ KAFKA_SASL_PASSWORD: 'not-the-password' }),
      /Kafka.*authentication failed.*KAFKA_/i,
    ],
    ['a wrong authority for Kafka', () => ({ KAFKA_SSL_CA_FILE: stranger.file }), /Kafka.*certificate.*KAFKA_/],
    [
      'a wrong PostgreSQL password',
      () => ({ DATABASE_URL: databaseUrl(authority.file).replace(/:\w+@/, ':not-the-password@') }),
      /PostgreSQL.*password authentication failed.*DATABASE_URL/,
    ],
    [
      'a wrong authority for PostgreSQL',
      () => ({ DATABASE_URL: databaseUrl(stranger.file) }),
      /PostgreSQL.*certificate.*DATABASE_URL/,
    ],
    [
      'no TLS for PostgreSQL',
      () => ({ DATABASE_URL: `${postgres.url}?sslmode=disable` }),
      /PostgreSQL.*no encryption.*DATABASE_URL/,
    ],
    [
      'a wrong authority for the services',
      () => ({ BILLHOOK_SERVICE_TLS_CA_FILE: stranger.file }),
      /No authority in BILLHOOK_SERVICE_TLS_CA_FILE has signed/,
    ],
    [
      'the key of another certificate',
      () => ({ BILLHOOK_SERVICE_TLS_KEY_FILE: outsider.keyFile }),
      /BILLHOOK_SERVICE_TLS_KEY_FILE must hold/,
    ],
  ])('does not start with %s, and says so in one line', async (_, changes, explanation) => {
    const running = run(changes());
    expect(await running.exited).toBe(1);
    expect(running.output.trim().split('\n')).toEqual([expect.stringMatching(explanation)]);
    expect(running.output).not.toContain('not-the-password');
  });
});
