import { setTimeout as sleep } from 'node:timers/promises';

const WINDOW_MS = 100;
/** `count` is a moving sum of events that halves in each window. It settles at this for each event a second. */
const COUNT_PER_RATE = WINDOW_MS / 1000 / Math.LN2;
/** Above this many events a second, batches always wait. */
const HEAVY_RATE = 1000;
/** Above this many, they wait if the process is short of CPU. */
const MODERATE_RATE = 200;
/** The share of the time in which the event loop has work. */
const BUSY_UTILIZATION = 0.8;
/** After a pause this long the burst is over, and nothing is gained by waiting on. */
const LULL_MS = 50;
/** If one account has this share of the events, the load is its own, and the others do not wait because of it. */
const LARGE_SHARE = 0.9;

type Batch = readonly { readonly accountId: string }[];

/** Returns a function that tells how busy the event loop has lately been, from 0 to 1. */
function watchEventLoop(): () => number {
  let since = performance.eventLoopUtilization();
  let utilization = 0;
  return () => {
    const passed = performance.eventLoopUtilization(since);
    if (passed.idle + passed.active >= WINDOW_MS) {
      since = performance.eventLoopUtilization();
      utilization = passed.utilization;
    }
    return utilization;
  };
}

/**
 * Like a Kafka producer's `linger.ms`, but only under heavy load. One request to Kafka costs as much CPU as dozens of
 * events, so batches then wait a moment in order to share one. Below that load nothing waits, and latency stays low.
 */
export class AdaptiveLinger {
  private count = 0;
  private countedAt = 0;
  /** The account that may have most of `count`, and its part of it. */
  private busiest = { accountId: '', count: 0 };
  private gate: PromiseWithResolvers<void> | undefined;

  constructor(private readonly utilization = watchEventLoop()) {}

  /** Resolves when the batch may be sent. Callers resume in the order in which they called. */
  wait(events: Batch): Promise<void> {
    const now = performance.now();
    const kept = 0.5 ** ((now - this.countedAt) / WINDOW_MS);
    this.count *= kept;
    this.busiest.count *= kept;
    this.countedAt = now;
    const fromRate = this.utilization() > BUSY_UTILIZATION ? MODERATE_RATE : HEAVY_RATE;
    if (this.count > fromRate * COUNT_PER_RATE && !this.gate) void this.hold(now + WINDOW_MS);
    const waited = this.gate?.promise ?? Promise.resolve();
    const { accountId, count } = this.busiest;
    if (count > LARGE_SHARE * this.count && events.some((event) => event.accountId !== accountId)) this.open();
    this.tally(events);
    return waited;
  }

  private tally(events: Batch): void {
    const accountId = events.at(-1)?.accountId ?? '';
    if (accountId !== this.busiest.accountId && this.busiest.count <= this.count / 2)
      this.busiest = { accountId, count: 0 };
    for (const event of events) if (event.accountId === this.busiest.accountId) this.busiest.count++;
    this.count += events.length;
  }

  private async hold(until: number): Promise<void> {
    const gate = (this.gate = Promise.withResolvers<void>());
    for (let wait = LULL_MS; wait > 0; wait = Math.min(until, this.countedAt + LULL_MS) - performance.now())
      await sleep(wait);
    if (this.gate === gate) this.open();
  }

  private open(): void {
    this.gate?.resolve();
    this.gate = undefined;
  }
}
