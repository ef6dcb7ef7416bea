import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import path from 'node:path';
import { type EmbeddedServer, freePorts, startKafka, startPostgres } from '@billhook/embedded-servers';
import { ADMIN_KEY, ApiClient, BillhookProcess, scratchFolder, until, type Variables } from '@billhook/testing';
import { Wire } from './wire';

export const SINGLE_SERVICES = ['event-catalog', 'subscription', 'delivery-log', 'gateway'] as const;
export const SERVERS = ['kafka', 'postgres'] as const;
export const WIRED = [...SERVERS, 'event-catalog', 'subscription', 'delivery-log'] as const;
type Server = (typeof SERVERS)[number];

/** One service as a process of its own. It keeps its ports across restarts. */
export class Member {
  process!: BillhookProcess;

  constructor(
    private readonly service: string,
    private readonly variables: Variables,
  ) {}

  /** A start fails while a server is away, so it is repeated, as an orchestrator would. */
  async start(): Promise<void> {
    await until(
      () => (this.process = new BillhookProcess(['serve', this.service], this.variables)).printed(/Serving/),
      120_000,
    );
  }
}

/** Kafka, PostgreSQL and every service as separate processes, with a wire in front of whatever is called. */
export class Cluster {
  readonly singles = new Map<string, Member>();
  readonly dispatchers: Member[] = [];
  readonly wires = new Map<string, Wire>();
  admin!: ApiClient;
  databaseUrl = '';
  private readonly servers = new Map<Server, EmbeddedServer>();
  private readonly folder = scratchFolder();
  private variables: Variables = {};

  async start(): Promise<void> {
    for (const name of WIRED) this.wires.set(name, await Wire.lay());
    const wired = (name: string, port: number): string => {
      const wire = this.wires.get(name) as Wire;
      wire.target = port;
      return `127.0.0.1:${wire.port}`;
    };
    const [kafka, postgres] = await Promise.all([
      startKafka({
        dataDir: path.join(this.folder, 'kafka'),
        properties: () => ({ 'advertised.listeners': `PLAINTEXT://127.0.0.1:${this.wires.get('kafka')?.port}` }),
      }),
      startPostgres({ dataDir: path.join(this.folder, 'postgres'), disposable: true }),
    ]);
    this.servers.set('kafka', kafka).set('postgres', postgres);
    this.databaseUrl = postgres.url;
    const [catalog = 0, subscription = 0, log = 0, gateway = 0] = await freePorts(SINGLE_SERVICES.length);
    this.variables = {
      KAFKA_BROKERS: wired('kafka', kafka.port),
      DATABASE_URL: Object.assign(new URL(postgres.url), { host: wired('postgres', postgres.port) }).href,
      BILLHOOK_EVENT_CATALOG_ADDRESS: wired('event-catalog', catalog),
      BILLHOOK_SUBSCRIPTION_ADDRESS: wired('subscription', subscription),
      BILLHOOK_DELIVERY_LOG_ADDRESS: wired('delivery-log', log),
      BILLHOOK_PORT: String(gateway),
      BILLHOOK_DATA_DIR: this.folder,
      BILLHOOK_ADMIN_KEY: ADMIN_KEY,
      BILLHOOK_ENCRYPTION_KEYS: 'a-key-for-the-chaos-run-and-nothing-else',
      BILLHOOK_ALLOW_NETWORKS: '127.0.0.1/32',
    };
    SINGLE_SERVICES.forEach((name, index) => {
      this.singles.set(
        name,
        new Member(name, {
          ...this.variables,
          BILLHOOK_GRPC_PORT: String([catalog, subscription, log, gateway][index]),
        }),
      );
    });
    await Promise.all([
      ...[...this.singles.values()].map((member) => member.start()),
      this.addDispatcher(),
      this.addDispatcher(),
    ]);
    this.admin = new ApiClient(() => `http://127.0.0.1:${gateway}`, { authorization: `Bearer ${ADMIN_KEY}` });
    await until(async () => (await this.admin.get('/readyz')).status === 200);
  }

  async addDispatcher(): Promise<void> {
    const member = new Member('dispatcher', { ...this.variables, BILLHOOK_GRPC_PORT: String(await freePorts(1)) });
    this.dispatchers.push(member);
    await member.start();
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
    await Promise.all([...this.singles.values(), ...this.dispatchers].map((member) => member.process?.stop('SIGKILL')));
    for (const wire of this.wires.values()) wire.close();
    await Promise.all([...this.servers.values()].map((server) => server.stop()));
    rmSync(this.folder, { recursive: true, force: true });
  }
}
