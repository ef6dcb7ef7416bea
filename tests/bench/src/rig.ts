import { rmSync } from 'node:fs';
import type { ServerOptions } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { startPostgres } from '@billhook/embedded-servers';
import {
  Billhook,
  repairsOnceReconciled,
  scratchFolder,
  type TestAccount,
  until,
  type Variables,
} from '@billhook/testing';
import { inParallel, paced, post, Tally } from './driver';
import { cpuMs, memoryMb, since, total, type Usage } from './usage';

export interface Shape {
  readonly events: number;
  /** Events go to the types in turn, and each type has this many endpoints. */
  readonly types: number;
  readonly endpointsPerType: number;
  readonly delayMs?: number;
  readonly bytes?: number;
  /** Paces the events, instead of sending them as fast as they are accepted. */
  readonly perSecond?: number;
  readonly batchSize?: number;
  readonly tls?: ServerOptions;
  /** The receivers close each connection after one request. */
  readonly cold?: boolean;
}

export type Result = Awaited<ReturnType<Tally['close']>>;
export type Measured = Result & { cpuPerDeliveryUs: Usage; memoryMb: number; logLagMs: number };

export const THROUGHPUT: Shape = { events: 10_000, types: 10, endpointsPerType: 1 };
const ROWS_PER_IMPORT = 2000;
const WARM_UP_DELIVERIES = 200;
/** The warm-up is a burst, whose log entries and batching would otherwise fall into the measurement. */
const AFTER_WARM_UP_MS = 500;

export async function withBillhook<T>(variables: Variables, work: (billhook: Billhook) => Promise<T>): Promise<T> {
  const billhook = await Billhook.startEmbedded(variables);
  try {
    for (let type = 0; type < 10; type++)
      await billhook.admin.data('PUT', `/admin/v1/event_types/bench.t${type}`, { description: 'For the benchmark.' });
    const result = await work(billhook);
    const repaired = await repairsOnceReconciled(billhook.admin, 1_800_000);
    if (repaired > 0) throw new Error(`The reconciler queued ${repaired} deliveries again, though Kafka lost nothing.`);
    return result;
  } finally {
    await billhook.stop();
  }
}

/** With the embedded server's settings, but where the benchmark can query it. */
export async function withOpenDatabase<T>(variables: Variables, work: (billhook: Billhook) => Promise<T>): Promise<T> {
  const dataDir = scratchFolder();
  const postgres = await startPostgres({ dataDir });
  try {
    return await withBillhook({ ...variables, DATABASE_URL: postgres.url }, work);
  } finally {
    await postgres.stop();
    rmSync(dataDir, { recursive: true });
  }
}

export async function importRows(billhook: Billhook, rows: readonly object[]): Promise<void> {
  for (let from = 0; from < rows.length; from += ROWS_PER_IMPORT)
    await billhook.admin.data('POST', '/admin/v1/import', {
      rows: rows.slice(from, from + ROWS_PER_IMPORT),
      new_secrets: true,
    });
}

/** The dispatchers have committed everything, and then the log has. */
async function logIsComplete({ admin }: Billhook, withinMs = 1_800_000): Promise<void> {
  for (const topics of [/events\.\w+$/, /attempts$/]) {
    await until(async () => {
      const { lags, deferred_events: deferred } = (await admin.data('GET', '/admin/v1/pipeline')) as {
        lags: { topic: string; lag: number }[];
        deferred_events: number;
      };
      return !deferred && lags.every(({ topic, lag }) => !topics.test(topic) || lag === 0);
    }, withinMs);
  }
}

/** Adds what `load` cost, until its deliveries are logged. It may call `startAnew` after a warm-up. */
export async function measuring(
  billhook: Billhook,
  load: (startAnew: () => void) => Promise<Result>,
): Promise<Measured> {
  const { pid } = billhook.process;
  let before = cpuMs(pid);
  const result = await load(() => (before = cpuMs(pid)));
  const deliveredAt = performance.now();
  await logIsComplete(billhook);
  const logLagMs = performance.now() - deliveredAt;
  const { node, java, postgres } = since(before, cpuMs(pid));
  const each = 1000 / result.deliveries;
  return {
    ...result,
    logLagMs,
    memoryMb: total(memoryMb(pid)),
    cpuPerDeliveryUs: { node: node * each, java: java * each, postgres: postgres * each },
  };
}

/** Receivers in a shape, with accounts that are subscribed to them. */
export class Rig {
  readonly tally = new Tally();
  readonly accounts: TestAccount[] = [];
  readonly endpoints: { id: string }[] = [];
  private readonly urls: string[][] = [];

  constructor(
    private readonly billhook: Billhook,
    private readonly shape: Shape,
  ) {}

  async build(accounts = 1, endpointFields: object = {}): Promise<this> {
    const { types, endpointsPerType, tls, cold = false } = this.shape;
    this.tally.closes = cold;
    for (let type = 0; type < types; type++)
      this.urls.push(await Promise.all(Array.from({ length: endpointsPerType }, () => this.tally.receiver(tls))));
    const subscribe = async (index: number): Promise<void> => {
      const account = (this.accounts[index] = await this.billhook.account());
      for (const [type, urls] of this.urls.entries()) {
        for (const url of urls)
          this.endpoints.push(
            (await account.endpoint({ url }, { enabled_events: [`bench.t${type}`], ...endpointFields })) as {
              id: string;
            },
          );
      }
    };
    await inParallel(accounts, subscribe, 16);
    return this;
  }

  /** The baseline: the driver posts straight to its receivers, and stores, signs and logs nothing. */
  direct(): Promise<Result> {
    const { types, endpointsPerType, bytes } = this.shape;
    return this.run(
      async (index) => {
        const payload = this.tally.payload(endpointsPerType, bytes);
        const posts = Promise.all((this.urls[index % types] ?? []).map((url) => post(url, payload)));
        // A sender would not make its caller wait for a slow receiver either.
        await (this.tally.delayMs > 0 ? new Promise(setImmediate) : posts);
      },
      1,
      this.shape.events,
    );
  }

  measure(events = this.shape.events): Promise<Measured> {
    const { batchSize } = this.shape;
    return measuring(this.billhook, (startAnew) =>
      this.run((index) => this.publish(index, batchSize), batchSize ?? 1, events, startAnew),
    );
  }

  /** Request number `index`: one event, or a batch. */
  publish(index: number, batchSize?: number): Promise<void> {
    const { types, endpointsPerType, bytes } = this.shape;
    const event = (n: number): string => {
      const account = this.accounts[Math.floor(n / types) % this.accounts.length];
      return `{"account_id":"${account?.id}","type":"bench.t${n % types}","data":${this.tally.payload(endpointsPerType, bytes)}}`;
    };
    const { url, admin } = this.billhook;
    if (batchSize === undefined) return post(`${url}/admin/v1/events`, event(index), admin.headers);
    return post(
      `${url}/admin/v1/events/batch`,
      `{"events":[${Array.from({ length: batchSize }, (_, i) => event(index * batchSize + i)).join(',')}]}`,
      admin.headers,
    );
  }

  logIsComplete(withinMs?: number): Promise<void> {
    return logIsComplete(this.billhook, withinMs);
  }

  private async run(
    send: (index: number) => Promise<unknown>,
    eventsPerRequest: number,
    events: number,
    onStart?: () => void,
  ): Promise<Result> {
    const { endpointsPerType, perSecond, delayMs = 0 } = this.shape;
    const width = eventsPerRequest > 1 ? 4 : undefined;
    this.tally.delayMs = 0;
    await inParallel(Math.ceil(WARM_UP_DELIVERIES / endpointsPerType / eventsPerRequest), send, width);
    await this.tally.close();
    await sleep(AFTER_WARM_UP_MS);
    this.tally.delayMs = delayMs;
    onStart?.();
    await (perSecond ? paced(events, perSecond, send) : inParallel(events / eventsPerRequest, send, width));
    return this.tally.close();
  }
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? NaN;
}

/** Of three runs, the one with the middle rate. */
export async function typical(rig: Rig): Promise<Measured> {
  const runs = [await rig.measure(), await rig.measure(), await rig.measure()];
  return runs.sort((a, b) => a.perSecond - b.perSecond)[1] as Measured;
}
