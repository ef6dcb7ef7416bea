import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import path from 'node:path';
import { type EmbeddedServer, freePorts, startKafka, startPostgres } from '@billhook/embedded-servers';
import {
  ADMIN_KEY,
  ApiClient,
  BillhookProcess,
  KafkaDamage,
  type PgBouncer,
  scratchFolder,
  startPgBouncer,
  startThreeBrokers,
  until,
  type Variables,
} from '@billhook/testing';
import { TcpProxy } from './tcp-proxy';
import { VendorOutbox } from './vendor-outbox';

export const UNSCALED_SERVICES = ['event-catalog', 'subscription', 'delivery-log', 'gateway'] as const;
export const SERVERS = ['kafka', 'postgres'] as const;
export const PROXIED = [...SERVERS, 'event-catalog', 'subscription', 'delivery-log'] as const;
type Server = (typeof SERVERS)[number];

/** One service as a process of its own. It keeps its ports across restarts. */
export class ServiceProcess {
  process!: BillhookProcess;
  private readonly processes: BillhookProcess[] = [];

  constructor(
    private readonly name: string,
    private readonly variables: Variables,
  ) {}

  get grpcPort(): number {
    return Number(this.variables.BILLHOOK_GRPC_PORT);
  }

  /** Of all its starts. */
  get output(): string {
    return this.processes.map(({ output }) => output).join('\n');
  }

  /** A start fails while a server is away, so it is repeated, as an orchestrator would. */
  async start(): Promise<void> {
    await until(() => {
      this.process = new BillhookProcess(['serve', this.name], this.variables);
      this.processes.push(this.process);
      return this.process.printed(/Serving/);
    }, 120_000);
  }
}

/** Kafka, PostgreSQL and every service as separate processes, with a proxy in front of whatever is called. */
export class Cluster {
  /** All but the dispatchers, by name. */
  readonly services = new Map<string, ServiceProcess>();
  readonly dispatchers: ServiceProcess[] = [];
  readonly proxies = new Map<string, TcpProxy>();
  admin!: ApiClient;
  outbox!: VendorOutbox;
  kafkaDamage!: KafkaDamage;
  databaseUrl = '';
  /** By node id. Faults of `kafka` strike the first. */
  brokers: EmbeddedServer[] = [];
  private pgBouncer: PgBouncer | undefined;
  private readonly servers = new Map<Server, EmbeddedServer>();
  private readonly folder = scratchFolder();
  private variables: Variables = {};

  /** `shared` gives it three brokers, with no proxy, and PgBouncer. */
  constructor(private readonly shared = false) {}

  async start(): Promise<void> {
    for (const name of PROXIED) this.proxies.set(name, await TcpProxy.listen());
    const proxied = (name: string, port: number): string => {
      const proxy = this.proxies.get(name) as TcpProxy;
      proxy.targetPort = () => port;
      return `127.0.0.1:${proxy.port}`;
    };
    // Stands in for the load balancer in front of the dispatchers, which come and go.
    const balancer = await TcpProxy.listen();
    let connections = 0;
    balancer.targetPort = () => this.dispatchers[connections++ % this.dispatchers.length]?.grpcPort ?? 0;
    this.proxies.set('dispatcher', balancer);
    const [brokers, postgres] = await Promise.all([
      this.shared ? startThreeBrokers(this.folder) : this.startProxiedBroker().then((broker) => [broker]),
      startPostgres({ dataDir: path.join(this.folder, 'postgres'), disposable: true }),
    ]);
    const kafka = brokers[0] as EmbeddedServer;
    this.brokers = brokers;
    // By default it would turn clients away for 15 s after each restart of PostgreSQL.
    if (this.shared) this.pgBouncer = await startPgBouncer(postgres.url, { server_login_retry: 1 });
    this.servers.set('kafka', kafka).set('postgres', postgres);
    this.kafkaDamage = new KafkaDamage(path.join(this.folder, 'kafka'), kafka);
    this.databaseUrl = postgres.url;
    const [catalog = 0, subscription = 0, log = 0, gateway = 0] = await freePorts(UNSCALED_SERVICES.length);
    this.variables = {
      KAFKA_BROKERS: this.shared ? this.brokerAddresses.join(',') : proxied('kafka', kafka.port),
      DATABASE_URL: Object.assign(new URL(postgres.url), {
        host: proxied('postgres', (this.pgBouncer ?? postgres).port),
      }).href,
      BILLHOOK_EVENT_CATALOG_ADDRESS: proxied('event-catalog', catalog),
      BILLHOOK_SUBSCRIPTION_ADDRESS: proxied('subscription', subscription),
      BILLHOOK_DELIVERY_LOG_ADDRESS: proxied('delivery-log', log),
      BILLHOOK_DISPATCHER_ADDRESS: `127.0.0.1:${balancer.port}`,
      BILLHOOK_PORT: String(gateway),
      BILLHOOK_DATA_DIR: this.folder,
      BILLHOOK_ADMIN_KEY: ADMIN_KEY,
      BILLHOOK_ENCRYPTION_KEYS: 'a-key-for-the-chaos-run-and-nothing-else',
      BILLHOOK_ALLOW_NETWORKS: '127.0.0.1/32',
    };
    this.outbox = new VendorOutbox(postgres.url);
    await this.outbox.create();
    this.variables.BILLHOOK_OUTBOX_DATABASE_URL = this.variables.DATABASE_URL;
    UNSCALED_SERVICES.forEach((name, index) => {
      this.services.set(
        name,
        new ServiceProcess(name, {
          ...this.variables,
          BILLHOOK_GRPC_PORT: String([catalog, subscription, log, gateway][index]),
        }),
      );
    });
    await Promise.all([
      ...[...this.services.values()].map((service) => service.start()),
      this.addDispatcher(),
      this.addDispatcher(),
    ]);
    this.admin = new ApiClient(() => `http://127.0.0.1:${gateway}`, { authorization: `Bearer ${ADMIN_KEY}` });
    await until(async () => (await this.admin.get('/readyz')).status === 200);
  }

  get brokerAddresses(): string[] {
    return this.brokers.map(({ port }) => `127.0.0.1:${port}`);
  }

  async addDispatcher(): Promise<void> {
    const service = new ServiceProcess('dispatcher', {
      ...this.variables,
      BILLHOOK_GRPC_PORT: String(await freePorts(1)),
    });
    this.dispatchers.push(service);
    await service.start();
  }

  /** The server's process first, then PostgreSQL's backends. The embedded servers start again by themselves. */
  async processesOf(name: Server): Promise<number[]> {
    const pid = await until(() => this.servers.get(name)?.pid);
    const table = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,comm='])
      .toString()
      .trim()
      .split('\n')
      .map((line) => line.trim().split(/\s+/));
    return [
      pid,
      ...table
        .filter(([, parent, command]) => Number(parent) === pid && /postgres/.test(command ?? ''))
        .map(([child]) => Number(child)),
    ];
  }

  async stop(): Promise<void> {
    await Promise.all(
      [...this.services.values(), ...this.dispatchers].map((service) => service.process?.stop('SIGKILL')),
    );
    for (const proxy of this.proxies.values()) proxy.close();
    await this.pgBouncer?.stop();
    await Promise.all([...new Set([...this.servers.values(), ...this.brokers])].map((server) => server.stop()));
    rmSync(this.folder, { recursive: true, force: true });
  }

  private startProxiedBroker(): Promise<EmbeddedServer> {
    return startKafka({
      dataDir: path.join(this.folder, 'kafka'),
      properties: () => ({ 'advertised.listeners': `PLAINTEXT://127.0.0.1:${this.proxies.get('kafka')?.port}` }),
    });
  }
}
