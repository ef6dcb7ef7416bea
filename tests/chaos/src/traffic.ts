import { createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ApiClient, newAccount, type Received, Receiver, until } from '@billhook/testing';
import type { Arrival, Entry } from './ledger';
import { chance, pick } from './random';

const ACCOUNTS = 8;
const DOCUMENTS_PER_ACCOUNT = 100;
const PUBLISHERS = 4;
const BATCH_EVENTS = 20;
const BURST_MS = 1000;
/** Long enough that no delivery runs out of attempts, so that "lost" needs no excuse. */
export const RETRY_SCHEDULE = [1, 2, ...Array<number>(48).fill(3)];

/** Each account has one endpoint of each kind. The ordered one spans two families. */
const KINDS = {
  healthy: { enabled_events: ['invoice.paid', 'invoice.sent'] },
  flaky: { enabled_events: ['invoice.sent'] },
  ordered: { enabled_events: ['invoice.created', 'payment.received'], ordered: true },
  hanging: { enabled_events: ['invoice.overdue'], timeout_seconds: 2 },
};
const TYPES = Object.entries({
  'invoice.paid': 11,
  'invoice.sent': 4,
  'invoice.created': 2,
  'payment.received': 2,
  'invoice.overdue': 1,
}).flatMap(([type, share]) => Array<string>(share).fill(type));
/** The hanging receivers hang for the first part of each such period. */
const HANG_PERIOD_MS = 30_000;

/** The publishers and the receivers, both of which write the ledger. */
export class Traffic {
  readonly entries: Entry[] = [];
  readonly arrivals: Arrival[] = [];
  private readonly accounts: string[] = [];
  private readonly secrets = new Map<string, string>();
  /** For each account's healthy endpoint, the highest ledger number that it has had. */
  private readonly newest = new Map<string, number>();
  private readonly outstanding = new Set<string>();
  private swallowed: number | undefined;
  private publishing: Promise<unknown> | undefined;
  private winding = false;

  constructor(
    private readonly admin: ApiClient,
    private readonly seed: number,
    private readonly plantLoss: boolean,
  ) {}

  async start(eventsPerSecond: number): Promise<void> {
    const receiver = await Receiver.listen((request) => {
      receiver.requests.length = 0;
      return this.receive(request);
    });
    for (let index = 0; index < ACCOUNTS; index++) {
      const account = await newAccount(this.admin);
      this.accounts.push(account.id);
      for (const [kind, fields] of Object.entries(KINDS)) {
        const { secret } = await account.endpoint(
          { url: `${receiver.url}/${account.id}/${kind}` },
          { ...fields, retry_schedule: RETRY_SCHEDULE },
        );
        this.secrets.set(`${account.id}/${kind}`, secret as string);
      }
    }
    this.publishing = Promise.all(
      Array.from({ length: PUBLISHERS }, () => this.publish((1000 * BATCH_EVENTS * PUBLISHERS) / eventsPerSecond)),
    );
  }

  /** Resolves once every account has had a delivery of an event that is published after this call. */
  async flowing(): Promise<void> {
    const mark = this.entries.length;
    await until(() => this.accounts.every((id) => (this.newest.get(`${id}/healthy`) ?? -1) >= mark), 90_000);
  }

  /** Stops publishing, and waits until everything has arrived or nothing has for a minute. */
  async finish(): Promise<void> {
    this.winding = true;
    await this.publishing;
    for (let seen = -1; seen < this.arrivals.length && this.outstanding.size > 0;) {
      seen = this.arrivals.length;
      await until(() => this.outstanding.size === 0 || this.arrivals.length > seen, 60_000).catch(() => undefined);
    }
  }

  private async publish(intervalMs: number): Promise<void> {
    // After an outage comes a burst, but a short one, or the time to recover would only measure its queue.
    for (let dueAt = Date.now(); !this.winding; dueAt = Math.max(dueAt + intervalMs, Date.now() - BURST_MS)) {
      await sleep(Math.max(0, dueAt - Date.now()));
      const batch = Array.from({ length: BATCH_EVENTS }, () => this.draft());
      // The same idempotency keys on every try, as an operator's client would send them.
      const send = (): Promise<Entry['receipt'][]> =>
        this.admin.data('POST', '/admin/v1/events/batch', `{"events":[${batch.map(({ json }) => json).join(',')}]}`);
      const receipts = await until(send, 300_000);
      batch.forEach(({ entry }, index) => (entry.receipt = receipts[index]));
    }
  }

  private draft(): { entry: Entry; json: string } {
    const n = this.entries.length;
    const account = pick(this.accounts, this.seed, n, 'account');
    const type = pick(TYPES, this.seed, n, 'type');
    const kinds = Object.entries(KINDS)
      .filter(([, { enabled_events }]) => enabled_events.includes(type))
      .map(([kind]) => kind);
    const document = `${account}/${Math.floor(chance(this.seed, n, 'document') * DOCUMENTS_PER_ACCOUNT)}`;
    const data = `{"n":${n},"total":${n}.50,"big":12345678901234567890,"note":"Muñoz € \\u0000"}`;
    const entry: Entry = {
      n,
      data,
      owedTo: kinds.map((kind) => `${account}/${kind}`),
      document: kinds.includes('ordered') ? document : undefined,
    };
    this.entries.push(entry);
    for (const endpoint of entry.owedTo) this.outstanding.add(`${endpoint} ${n}`);
    return {
      entry,
      json: `{"account_id":"${account}","type":"${type}","aggregate_id":"${document}","idempotency_key":"${n}","data":${data}}`,
    };
  }

  private receive({ path, headers, body, json, at }: Received): number | undefined {
    const endpoint = path.slice('/hook/'.length);
    const {
      id: eventId,
      data: { n },
    } = json as { id: string; data: { n: number } };
    const deliveryId = String(headers['factuarea-delivery-id']);
    const hangs = endpoint.endsWith('hanging') && !this.winding && at % HANG_PERIOD_MS < HANG_PERIOD_MS / 2;
    const fails = /flaky|ordered/.test(endpoint) && chance(this.seed, deliveryId) < 0.15;
    const acknowledged = !hangs && !fails;
    if (acknowledged) this.outstanding.delete(`${endpoint} ${n}`);
    this.newest.set(endpoint, Math.max(n, this.newest.get(endpoint) ?? -1));
    if (this.plantLoss && endpoint.endsWith('healthy') && (this.swallowed ??= n) === n) return 200;

    const signature = String(headers['factuarea-signature']);
    const t = signature.slice('t='.length, signature.indexOf(','));
    const isSigned = signature.endsWith(
      createHmac('sha256', this.secrets.get(endpoint) ?? '')
        .update(`${t}.`)
        .update(body)
        .digest('hex'),
    );
    const data = isSigned
      ? body.toString('utf8', body.indexOf('"data":') + '"data":'.length, body.length - 1)
      : undefined;
    this.arrivals.push({ endpoint, n, eventId, deliveryId, data, at, acknowledged });
    return hangs ? undefined : fails ? 500 : 200;
  }
}
