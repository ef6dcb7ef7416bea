import { setTimeout as sleep } from 'node:timers/promises';
import { type ApiClient, until } from '@billhook/testing';
import type { Account } from './account';
import { chance, pick } from './random';
import type { PublishedEvent, Records } from './records';
import type { VendorOutbox } from './vendor-outbox';

const DOCUMENTS_PER_ACCOUNT = 100;
const PUBLISHERS = 4;
const OUTBOX_TRANSACTIONS = 4;
const BATCH_EVENTS = 20;
const BURST_MS = 1000;
/** No built-in type has three parts, and a wildcard has to work at any depth. */
const DEEP_TYPE = 'invoice.reminder.sent';
const TYPES = Object.entries({
  'invoice.paid': 10,
  'invoice.sent': 4,
  'invoice.created': 2,
  'payment.received': 2,
  'invoice.overdue': 1,
  [DEEP_TYPE]: 1,
}).flatMap(([type, share]) => Array<string>(share).fill(type));

export const COMPANIES = ['north', 'south'];

export async function addEventTypes(admin: ApiClient): Promise<void> {
  await admin.data('PUT', `/admin/v1/event_types/${DEEP_TYPE}`, { description: 'A reminder was sent.' });
}

interface Draft {
  readonly event: PublishedEvent;
  readonly account: Account;
  readonly json: string;
}

function record(batch: readonly Draft[], receipts: readonly PublishedEvent['receipt'][]): void {
  for (const [index, { event, account }] of batch.entries()) {
    event.receipt = receipts[index];
    event.to = Date.now();
    account.unansweredPublishes--;
  }
}

/** Publishes seeded events at a steady rate, as an operator's software would, and records them. */
export class Publishers {
  constructor(
    private readonly admin: ApiClient,
    private readonly outbox: VendorOutbox,
    private readonly records: Records,
    private readonly accounts: readonly Account[],
    private readonly seed: number,
  ) {}

  /** Resolves once `stop` is aborted and every publish has its answer. */
  async run(eventsPerSecond: number, stop: AbortSignal): Promise<void> {
    const intervalMs = (1000 * BATCH_EVENTS * PUBLISHERS) / eventsPerSecond;
    const byApi = Array.from({ length: PUBLISHERS - 1 }, () => this.publishByApi(intervalMs, stop));
    await Promise.all([...byApi, this.publishByOutbox(intervalMs, stop)]);
  }

  private async publishByApi(intervalMs: number, stop: AbortSignal): Promise<void> {
    for await (const batch of this.batchesEvery(intervalMs, stop)) {
      // The same idempotency keys on every try.
      const send = (): Promise<PublishedEvent['receipt'][]> =>
        this.admin.data('POST', '/admin/v1/events/batch', `{"events":[${batch.map(({ json }) => json).join(',')}]}`);
      record(batch, await until(send, 300_000));
    }
  }

  /** A vendor does not wait for its rows to be taken, so several transactions are on their way at once. */
  private async publishByOutbox(intervalMs: number, stop: AbortSignal): Promise<void> {
    const underWay: Promise<void>[] = [];
    for await (const batch of this.batchesEvery(intervalMs, stop)) {
      const rows = batch.map(({ event, account }) => ({ event, accountId: account.id }));
      const publishing = this.outbox.publish(rows).then((receipts) => record(batch, receipts));
      // Its failure is thrown where it is awaited.
      publishing.catch(() => undefined);
      if (underWay.push(publishing) >= OUTBOX_TRANSACTIONS) await underWay.shift();
    }
    await Promise.all(underWay);
  }

  private async *batchesEvery(intervalMs: number, stop: AbortSignal): AsyncGenerator<Draft[]> {
    // After an outage comes a burst, but a short one, or the time to recover would only measure its queue.
    for (let dueAt = Date.now(); !stop.aborted; dueAt = Math.max(dueAt + intervalMs, Date.now() - BURST_MS)) {
      await sleep(Math.max(0, dueAt - Date.now()));
      yield Array.from({ length: BATCH_EVENTS }, () => this.draft());
    }
  }

  private draft(): Draft {
    const n = this.records.events.length;
    const open = this.accounts.filter(({ takesEvents }) => takesEvents);
    const account = pick(open, this.seed, n, 'account');
    const type = pick(TYPES, this.seed, n, 'type');
    const company = pick([...COMPANIES, null], this.seed, n, 'company');
    const document = `document-${Math.floor(chance(this.seed, n, 'document') * DOCUMENTS_PER_ACCOUNT)}`;
    const amount = Math.floor(100 * chance(this.seed, n, 'amount'));
    const data = `{"n":${n},"amount":${amount},"total":${n}.50,"big":12345678901234567890,"note":"Muñoz € \\u0000"}`;
    const event = { n, account: account.name, type, company, document, amount, data, from: Date.now(), to: Infinity };
    this.records.events.push(event);
    account.unansweredPublishes++;
    const fields = {
      account_id: account.id,
      type,
      company_id: company,
      aggregate_id: document,
      idempotency_key: `${n}`,
    };
    return { event, account, json: `${JSON.stringify(fields).slice(0, -1)},"data":${data}}` };
  }
}
