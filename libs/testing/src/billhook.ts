/* eslint-disable @typescript-eslint/no-explicit-any -- tests read whatever JSON came back, and assert on its shape */
import { rmSync } from 'node:fs';
import { ApiClient } from './api-client';
import { BillhookProcess } from './billhook-process';
import { NameServer } from './name-server';
import { Receiver } from './receiver';
import { ownSpace, queryOnce, scratchFolder, uniqueName, type Variables } from './shared-servers';
import { until } from './until';

export const ADMIN_KEY = 'admin-key-for-tests';

/** An account with a live native key, and short ways to do what most tests do. */
export class TestAccount {
  constructor(
    readonly id: string,
    readonly api: ApiClient,
    private readonly admin: ApiClient,
  ) {}

  /** Subscribed to everything, unless `fields` say otherwise. */
  endpoint(receiver: Pick<Receiver, 'url'>, fields: object = {}): Promise<any> {
    return this.api.data('POST', '/v1/webhook_endpoints', { url: receiver.url, enabled_events: ['*'], ...fields });
  }

  update(endpoint: { id: string }, fields: object): Promise<any> {
    return this.api.data('PUT', `/v1/webhook_endpoints/${endpoint.id}`, fields);
  }

  /** `data` is JSON text, so that a test controls its bytes. */
  publish(type = 'invoice.paid', data = '{}', fields: object = {}): Promise<any> {
    const envelope = JSON.stringify({ account_id: this.id, type, ...fields });
    return this.admin.data('POST', '/admin/v1/events', `${envelope.slice(0, -1)},"data":${data}}`);
  }

  /** In batches; `fieldsOf` may set any field of event number `n`. */
  async publishMany(count: number, fieldsOf: (n: number) => object = () => ({})): Promise<any[]> {
    const receipts = [];
    for (let from = 0; from < count; from += 1000) {
      const events = Array.from({ length: Math.min(1000, count - from) }, (_, i) => ({
        account_id: this.id,
        type: 'invoice.paid',
        data: { n: from + i },
        ...fieldsOf(from + i),
      }));
      receipts.push(...(await this.admin.data('POST', '/admin/v1/events/batch', { events })));
    }
    return receipts;
  }

  /** Waits until the endpoint's log has at least `count` attempts that are not pending. Returns all, oldest first. */
  attempts(endpoint: { id: string }, count: number): Promise<any[]> {
    return until(async () => {
      const attempts = await this.api.all(`/v1/webhook_endpoints/${endpoint.id}/deliveries?order=asc`);
      if (attempts.filter(({ status }) => status !== 'pending').length >= count) return attempts;
      throw new Error(
        `Expected ${count} attempts, but the log has: ${attempts.map(({ status }) => status).join(', ')}`,
      );
    });
  }

  /** Issues another key, and returns its secret. */
  async key(terms: object): Promise<string> {
    return (await this.admin.data('POST', `/admin/v1/accounts/${this.id}/api_keys`, terms)).secret;
  }
}

export async function newAccount(admin: ApiClient, fields: object = {}): Promise<TestAccount> {
  const id = uniqueName('account-');
  await admin.data('PUT', `/admin/v1/accounts/${id}`, { name: id, ...fields });
  const { secret } = await admin.data('POST', `/admin/v1/accounts/${id}/api_keys`, {});
  return new TestAccount(id, admin.with({ authorization: `Bearer ${secret}` }), admin);
}

/** A running `billhook start` that may send to loopback, and whose name look-ups go to `dns`. */
export class Billhook {
  url = '';
  process!: BillhookProcess;
  readonly http = new ApiClient(() => this.url);
  readonly admin = this.http.with({ authorization: `Bearer ${ADMIN_KEY}` });
  private readonly others: BillhookProcess[] = [];

  private constructor(
    readonly variables: Variables,
    readonly dns: NameServer,
  ) {}

  /** On the shared servers, with a database and a topic prefix of its own. */
  static async start(variables: Variables = {}): Promise<Billhook> {
    return Billhook.startEmbedded({ ...(await ownSpace()), BILLHOOK_PARTITIONS: '2', ...variables });
  }

  /** With its own Kafka and PostgreSQL, unless the variables name others. */
  static async startEmbedded(variables: Variables = {}): Promise<Billhook> {
    const dns = await NameServer.listen();
    const usual = {
      BILLHOOK_PORT: '0',
      BILLHOOK_ADMIN_KEY: ADMIN_KEY,
      BILLHOOK_ALLOW_NETWORKS: '127.0.0.0/8',
      BILLHOOK_DNS_SERVERS: dns.address,
    };
    const billhook = new Billhook({ ...usual, BILLHOOK_DATA_DIR: scratchFolder(), ...variables }, dns);
    await billhook.boot();
    return billhook;
  }

  async boot(changes: Variables = {}): Promise<void> {
    this.process = new BillhookProcess(['start'], Object.assign(this.variables, changes));
    this.url = (await this.process.printed(/ready at (\S+)/))[1] ?? '';
  }

  async restart(signal: NodeJS.Signals = 'SIGTERM', changes: Variables = {}): Promise<void> {
    await this.process.stop(signal);
    await this.boot(changes);
  }

  /** Another `billhook` command beside this instance, which it finds through the data folder. */
  command(args: readonly string[], variables: Variables = {}): BillhookProcess {
    const other = new BillhookProcess(args, { BILLHOOK_DATA_DIR: this.variables.BILLHOOK_DATA_DIR, ...variables });
    this.others.push(other);
    return other;
  }

  account(fields: object = {}): Promise<TestAccount> {
    return newAccount(this.admin, fields);
  }

  /** Only for an instance on the shared servers. */
  sql(text: string, parameters?: unknown[]): Promise<any[]> {
    return queryOnce(this.variables.DATABASE_URL, text, parameters);
  }

  /** Waits until nothing is on its way: after this, what has not been sent will not be, retries aside. */
  async settled(): Promise<void> {
    await until(async () => {
      const outboxes = await this.sql(
        `SELECT FROM event_catalog.outbox UNION ALL SELECT FROM subscription.outbox
         UNION ALL SELECT FROM subscription.revision_outbox UNION ALL SELECT FROM delivery_log.outbox`,
      );
      // Twice, because one reading takes the topics in turn, and work moves from one to another.
      for (let reading = 0; reading < 2; reading++) {
        const { lags, deferred_events: deferred } = await this.admin.data('GET', '/admin/v1/pipeline');
        if (deferred > 0 || lags.some(({ topic, lag }: any) => lag > 0 && !topic.includes('retry.'))) return false;
      }
      return outboxes.length === 0;
    });
  }

  async stop(): Promise<void> {
    Receiver.closeAll();
    await Promise.all([this.process, ...this.others].map((running) => running.stop()));
    this.dns.close();
    rmSync(this.variables.BILLHOOK_DATA_DIR ?? '', { recursive: true, force: true });
  }
}
