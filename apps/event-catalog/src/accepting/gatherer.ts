import { setTimeout as sleep } from 'node:timers/promises';

const WINDOW_MS = 100;
/** The count halves in each window, so it settles here at about 1,000 events a second. */
const BUSY_COUNT = 144;
/** After a pause this long the burst is over, and nothing is gained by waiting on. */
const LULL_MS = 25;

/**
 * A trip through Kafka costs the broker and both of its clients as much as dozens of events do. So under heavy load,
 * when latency is made by queues anyway, batches wait for each other for a moment. Below that load nothing waits.
 */
export class Gatherer {
  private count = 0;
  private countedAt = 0;
  private gate: Promise<void> | undefined;

  /** Callers are let through in their order. */
  admit(events: number): Promise<void> {
    const now = performance.now();
    this.count *= 0.5 ** ((now - this.countedAt) / WINDOW_MS);
    this.countedAt = now;
    if (this.count > BUSY_COUNT) this.gate ??= this.hold(now + WINDOW_MS);
    this.count += events;
    return this.gate ?? Promise.resolve();
  }

  private async hold(until: number): Promise<void> {
    for (let wait = LULL_MS; wait > 0; wait = Math.min(until, this.countedAt + LULL_MS) - performance.now())
      await sleep(wait);
    this.gate = undefined;
  }
}
