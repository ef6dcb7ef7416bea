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
  private gate: Promise<void> | undefined;

  constructor(private readonly utilization = watchEventLoop()) {}

  /** Resolves when a batch of this many events may be sent. Callers resume in the order in which they called. */
  wait(events: number): Promise<void> {
    const now = performance.now();
    this.count *= 0.5 ** ((now - this.countedAt) / WINDOW_MS);
    this.countedAt = now;
    const fromRate = this.utilization() > BUSY_UTILIZATION ? MODERATE_RATE : HEAVY_RATE;
    if (this.count > fromRate * COUNT_PER_RATE) this.gate ??= this.hold(now + WINDOW_MS);
    this.count += events;
    return this.gate ?? Promise.resolve();
  }

  private async hold(until: number): Promise<void> {
    for (let wait = LULL_MS; wait > 0; wait = Math.min(until, this.countedAt + LULL_MS) - performance.now())
      await sleep(wait);
    this.gate = undefined;
  }
}
