import { freePorts } from '@billhook/embedded-servers';
import {
  ADMIN_KEY,
  ApiClient,
  BillhookProcess,
  NameServer,
  ownSpace,
  Receiver,
  scratchFolder,
  until,
  type Variables,
} from '@billhook/testing';

export const SERVICES = ['event-catalog', 'subscription', 'dispatcher', 'delivery-log', 'gateway'] as const;
export type Service = (typeof SERVICES)[number];
export const ENCRYPTION_KEY = 'the-first-encryption-key-of-these-tests';

/** Each service as a process of its own, on the shared servers. */
export class SeparateServices {
  readonly http = new ApiClient(() => `http://127.0.0.1:${this.variables.BILLHOOK_PORT}`);
  readonly admin = this.http.with({ authorization: `Bearer ${ADMIN_KEY}` });
  private readonly running = new Map<Service, BillhookProcess>();
  private readonly started: BillhookProcess[] = [];

  private constructor(
    readonly variables: Variables,
    readonly publishPort: number,
    private readonly healthPorts: readonly number[],
    private readonly dns: NameServer,
  ) {}

  static async start(given: Variables = {}): Promise<SeparateServices> {
    const [port, publishPort = 0, catalog, subscription, dispatcher, log, ...healthPorts] = await freePorts(11);
    const dns = await NameServer.listen();
    const variables = {
      ...(await ownSpace()),
      BILLHOOK_DATA_DIR: scratchFolder(),
      BILLHOOK_PARTITIONS: '1',
      BILLHOOK_ADMIN_KEY: ADMIN_KEY,
      BILLHOOK_ENCRYPTION_KEYS: ENCRYPTION_KEY,
      BILLHOOK_ALLOW_NETWORKS: '127.0.0.0/8',
      BILLHOOK_DNS_SERVERS: dns.address,
      BILLHOOK_PORT: String(port),
      BILLHOOK_PUBLISH_GRPC_PORT: String(publishPort),
      BILLHOOK_EVENT_CATALOG_ADDRESS: `127.0.0.1:${catalog}`,
      BILLHOOK_SUBSCRIPTION_ADDRESS: `127.0.0.1:${subscription}`,
      BILLHOOK_DISPATCHER_ADDRESS: `127.0.0.1:${dispatcher}`,
      BILLHOOK_DELIVERY_LOG_ADDRESS: `127.0.0.1:${log}`,
      ...given,
    };
    const services = new SeparateServices(variables, publishPort, healthPorts, dns);
    await services.restart(SERVICES);
    return services;
  }

  /** All that any of the processes has printed. */
  get output(): string {
    return this.started.map(({ output }) => output).join('');
  }

  probes(service: Service): ApiClient {
    return new ApiClient(() => `http://127.0.0.1:${this.healthPorts[SERVICES.indexOf(service)]}`);
  }

  /** Starts these services anew with the changed settings, and waits until all five are ready. */
  async restart(services: readonly Service[], changes: Variables = {}): Promise<void> {
    await Promise.all(
      services.map(async (service) => {
        await this.running.get(service)?.stop();
        await this.launch(service, changes).printed(/Serving/);
      }),
    );
    for (const service of SERVICES) await until(async () => (await this.probes(service).get('/readyz')).status === 200);
  }

  /** Stops the service until `restart`. */
  async halt(service: Service): Promise<void> {
    await this.running.get(service)?.stop();
  }

  /** Stops the service, and returns its next process without waiting for it. */
  async replace(service: Service, changes: Variables): Promise<BillhookProcess> {
    await this.running.get(service)?.stop();
    return this.launch(service, changes);
  }

  async stop(): Promise<void> {
    Receiver.closeAll();
    await Promise.all(this.started.map((each) => each.stop()));
    this.dns.close();
  }

  private launch(service: Service, changes: Variables): BillhookProcess {
    const BILLHOOK_HEALTH_PORT = String(this.healthPorts[SERVICES.indexOf(service)]);
    const launched = new BillhookProcess(['serve', service], { ...this.variables, BILLHOOK_HEALTH_PORT, ...changes });
    this.running.set(service, launched);
    this.started.push(launched);
    return launched;
  }
}
