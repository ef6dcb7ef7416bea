import { readFileSync } from 'node:fs';
import { Topics } from '@billhook/kafka';
import { DECLARATIONS, loadSettings, unknownSettings } from '@billhook/settings';
import { parse } from 'yaml';
import { ofKind, renderChart, selects } from './support/chart';
import { containerOf } from './support/local-cluster';

const WITH_KEDA = ['--api-versions', 'keda.sh/v1alpha1'];
const shortName = ({ metadata }) => metadata.name.replace('billhook-', '');

describe('the chart', () => {
  let objects, deployments;
  beforeAll(() => {
    objects = renderChart('full', {}, WITH_KEDA);
    deployments = ofKind(objects, 'Deployment');
  });
  const variablesOf = (name) => containerOf(deployments.find((each) => shortName(each) === name)).env;

  it('has the version of the package', () => {
    const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
    for (const each of deployments) expect(containerOf(each).image).toBe(`billhook:${version}`);
  });

  it('gives a secret only to the services that need it', () => {
    const holders = (variable) =>
      deployments.map(shortName).filter((name) => variablesOf(name).some((each) => each.name === variable));
    expect(holders('BILLHOOK_ADMIN_KEY')).toEqual(['gateway']);
    expect(holders('BILLHOOK_ENCRYPTION_KEYS')).toEqual(['dispatcher', 'dispatcher-money', 'subscription']);
    expect(holders('SMTP_URL')).toEqual(['subscription']);
    for (const variable of ['DATABASE_URL', 'KAFKA_SASL_PASSWORD']) expect(holders(variable)).not.toContain('gateway');
  });

  it('refuses as a plain value whatever it takes from a Secret', () => {
    const variables = deployments.flatMap((each) => containerOf(each).env);
    const secrets = new Set(variables.filter(({ valueFrom }) => valueFrom).map(({ name }) => name));
    expect(secrets).toContain('DATABASE_URL');
    for (const name of secrets)
      expect(() => renderChart('minimal', { settings: { [name]: 'in-the-open' } })).toThrow(name);
  });

  it('writes numbers out, and keeps a pool’s settings to that pool', () => {
    expect(variablesOf('gateway')).toContainEqual({ name: 'BILLHOOK_RATE_LIMIT', value: '1000000' });
    expect(variablesOf('dispatcher-money')).toContainEqual({ name: 'BILLHOOK_MAX_IN_FLIGHT', value: '8192' });
    expect(variablesOf('dispatcher').map(({ name }) => name)).not.toContain('BILLHOOK_MAX_IN_FLIGHT');
    expect(variablesOf('dispatcher')).toContainEqual({ name: 'BILLHOOK_POOLS', value: 'money=invoice+payment' });
  });

  it('gives each pod one Deployment, one disruption budget and one network policy', () => {
    for (const each of deployments) {
      for (const kind of ['Deployment', 'PodDisruptionBudget', 'NetworkPolicy']) {
        const owners = ofKind(objects, kind).filter(({ spec }) =>
          selects((spec.selector ?? spec.podSelector).matchLabels, each),
        );
        expect(owners).toHaveLength(1);
      }
    }
  });

  it('lets only dispatchers out on any port', () => {
    const open = ofKind(objects, 'NetworkPolicy').filter(({ spec }) => spec.egress.some(({ ports }) => !ports));
    expect(open.map(shortName)).toEqual(['dispatcher']);
  });

  it('scales on the lag of the groups and topics that the services use, without the retry topics', () => {
    const topics = new Topics('billhook.');
    const watched = ofKind(objects, 'ScaledObject').map((scaled) => [
      shortName(scaled),
      scaled.spec.triggers
        .filter(({ type }) => type === 'kafka')
        .map(({ metadata }) => [metadata.consumerGroup, metadata.topic]),
    ]);
    const pool = (name, ...families) =>
      [topics.replays, ...families.map((family) => topics.events(family))].map((topic) => [
        topics.dispatcherGroup(name),
        topic.name,
      ]);
    expect(Object.fromEntries(watched)).toEqual({
      'delivery-log': [[topics.group('delivery-log'), topics.attempts.name]],
      dispatcher: pool('default', 'client'),
      'dispatcher-money': pool('money', 'invoice', 'payment'),
    });
  });

  it('scales on CPU where there is no KEDA, and leaves a fixed count alone', () => {
    const plain = renderChart('full');
    expect(ofKind(plain, 'ScaledObject')).toEqual([]);
    const fixed = ofKind(plain, 'Deployment').filter(({ spec }) => spec.replicas !== undefined);
    expect(fixed.map((each) => [shortName(each), each.spec.replicas])).toEqual([['subscription', 3]]);
    expect(ofKind(plain, 'HorizontalPodAutoscaler')).toHaveLength(5);
  });

  it('gives the certificate and the authorities for endpoints to the dispatchers of every pool, and to nobody else', () => {
    for (const deployment of ofKind(renderChart('full'), 'Deployment')) {
      const names = containerOf(deployment)
        .env.map(({ name }) => name)
        .filter((name) => /EGRESS_.*_FILE/.test(name));
      const secrets = (deployment.spec.template.spec.volumes ?? [])
        .map(({ secret }) => secret?.secretName)
        .filter((name) => /^egress/.test(name));
      const isDispatcher = containerOf(deployment).name === 'dispatcher';
      expect([names.length, secrets.sort()]).toEqual(isDispatcher ? [3, ['egress-ca', 'egress-client']] : [0, []]);
    }
  });

  it('gives Kafka’s clients, and KEDA, a client certificate and the way to an OAuth token', () => {
    const oauth = { tokenUrl: 'https://id.example.com/token', scope: 'kafka' };
    const kafka = { certSecret: 'kafka-user', saslMechanism: 'oauthbearer', oauth };
    const secured = renderChart('full', { kafka }, WITH_KEDA);
    const named = (kind, name) => ofKind(secured, kind).find((each) => shortName(each) === name);
    const dispatcher = named('Deployment', 'dispatcher');

    expect(containerOf(dispatcher).env).toEqual(
      expect.arrayContaining([
        { name: 'KAFKA_SSL_KEY_FILE', value: '/etc/billhook/kafka-client/tls.key' },
        { name: 'KAFKA_OAUTH_TOKEN_URL', value: oauth.tokenUrl },
      ]),
    );
    expect(dispatcher.spec.template.spec.volumes).toContainEqual({
      name: 'kafka-client',
      secret: { secretName: 'kafka-user', defaultMode: 0o440 },
    });
    expect(JSON.stringify(named('Deployment', 'gateway'))).not.toContain('kafka-user');
    expect(named('NetworkPolicy', 'delivery-log').spec.egress).toContainEqual({ to: [], ports: [{ port: 443 }] });
    expect(named('TriggerAuthentication', 'kafka').spec.secretTargetRef.map(({ parameter }) => parameter)).toEqual(
      expect.arrayContaining(['cert', 'key', 'oauthTokenEndpointUri', 'scopes']),
    );
    expect(named('Secret', 'kafka-oauth').stringData).toEqual({
      oauthTokenEndpointUri: oauth.tokenUrl,
      scopes: 'kafka',
    });
  });

  it.each([
    [{ kafka: { saslMechanism: 'oauthbearer' } }, /Set kafka.oauth.tokenUrl/],
    [{ kafka: { brokers: [] } }, /Set kafka.brokers/],
    [{ kafka: { partitons: 3 } }, /partitons/],
    [{ kafka: { replicationFactor: 1 } }, /minInsyncReplicas must not be above/],
    [{ ingress: { enabled: true } }, /Set ingress.host/],
    [{ pools: { a: { families: ['invoice'] }, b: { families: ['invoice'] } } }, /invoice is in two pools/],
    [{ pools: { default: { families: ['invoice'] } } }, /default/],
    [{ services: { dispatcher: { terminationGracePeriodSeconds: 30 } } }, /terminationGracePeriodSeconds/],
    [{ services: { dispatcher: { autoscaling: { enabled: true, maxReplicas: 13 } } } }, /would idle/],
  ])('refuses %j', (values, reason) => {
    expect(() => renderChart('minimal', values)).toThrow(reason);
  });
});

describe('the compose file', () => {
  const text = readFileSync('docker-compose.yml', 'utf8')
    .replaceAll(/\$\{\w+:\?[^}]*\}/g, 'k'.repeat(32))
    .replaceAll(/\$\{\w+:-([^}]*)\}/g, '$1');
  const { services } = parse(text, { merge: true });

  it.each(['gateway', 'event-catalog', 'subscription', 'dispatcher', 'delivery-log'])(
    'gives %s valid settings, whose hosts are services of the file',
    (name) => {
      const { command, environment, healthcheck } = services[name];
      expect(command).toEqual(['serve', name]);
      expect(unknownSettings(environment)).toEqual([]);
      const settings = loadSettings(environment);
      expect(healthcheck.test.join(' ')).toContain(`:${settings.healthPort}/readyz`);
      const urls = [settings.databaseUrl, settings.smtpUrl, environment.OTEL_EXPORTER_OTLP_ENDPOINT];
      const {
        eventCatalogAddress,
        subscriptionAddress,
        dispatcherAddress,
        deliveryLogAddress,
        kafkaBrokers = [],
      } = settings;
      const hosts = [
        ...urls.filter(Boolean).map((url) => new URL(url).hostname),
        ...[eventCatalogAddress, subscriptionAddress, dispatcherAddress, deliveryLogAddress, ...kafkaBrokers].map(
          (address) => address.split(':')[0],
        ),
      ];
      expect(Object.keys(services)).toEqual(expect.arrayContaining(hosts));
    },
  );

  it('passes on every setting in .env, and each secret only where it names it', () => {
    const secrets = Object.values(DECLARATIONS).filter(({ secret }) => secret);
    const ours = Object.values(services).filter(({ build }) => build === '.');
    expect(ours).toHaveLength(6);
    for (const { env_file: files, environment, command } of ours) {
      expect(files).toEqual([{ path: '.env', required: false }]);
      const leaking = secrets.map(({ name }) => name).filter((name) => !(name in environment));
      expect(leaking).toEqual(command[0] === 'migrate' ? ['BILLHOOK_SERVICE_KEY'] : []);
    }
    expect(services.gateway.environment).toMatchObject({ BILLHOOK_ENCRYPTION_KEYS: '', DATABASE_URL: '' });
    expect(services.dispatcher.environment.BILLHOOK_ADMIN_KEY).toBe('');
  });

  it('checks the health of all that keeps running, and publishes ports on loopback only', () => {
    expect(Object.keys(services).filter((name) => !services[name].healthcheck)).toEqual(['migrate']);
    for (const port of Object.keys(services).flatMap((name) => services[name].ports ?? []))
      expect(port).toMatch(/^127\.0\.0\.1:/);
  });
});
