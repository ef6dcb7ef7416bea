import { setTimeout as sleep } from 'node:timers/promises';

const WINDOW_MS = 100;
/**
 * `count` is a moving sum of events that halves in each window. At about 1,000 events a second it settles at this
 * value.
 */
const BUSY_COUNT = 144;
/** After a pause this long the burst is over, and nothing is gained by waiting on. */
const LULL_MS = 25;

/**
 * Like a Kafka producer's `linger.ms`, but only under heavy load. One request to Kafka costs as much CPU as dozens of
 * events, so batches then wait a moment in order to share one. Below that load nothing waits, and latency stays low.
 */
export class AdaptiveLinger {
  private count = 0;
  private countedAt = 0;
  private gate: Promise<void> | undefined;

  /** Resolves when a batch of this many events may be sent. Callers resume in the order in which they called. */
  wait(events: number): Promise<void> {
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
