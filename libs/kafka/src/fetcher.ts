import { Worker } from '@billhook/batching';
import { throttledWarning } from '@billhook/telemetry';
import type { Cursor } from './cursor';
import type { ClientContext } from './client-context';
import { nameOf } from './partitions';
import { Poller, type Reading } from './poller';

const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 1000;
/** A shorter failure is routine: a leader has moved, or a new topic is not known everywhere yet. */
const REPORT_AFTER_MS = 2000;

/** Reads a changing set of partitions, each from its leader. A partition or broker that fails holds up no other. */
export class Fetcher {
  /**
   * When a fetch or a look for leaders last began. The liveness check reads it: it stops only if this process is stuck.
   */
  lastTurnAt = Date.now();
  private readonly readings = new Map<Cursor, Reading>();
  private readonly pollers = new Map<string, Poller>();
  private readonly warn: (error: unknown) => void;
  private placer: Worker | undefined;

  /** `recovered` is called when a partition is read again after a failure. */
  constructor(
    private readonly kafka: ClientContext,
    private readonly recovered?: () => void,
  ) {
    this.warn = throttledWarning(kafka.log, 'Cannot read from Kafka; trying again');
  }

  get idle(): boolean {
    return this.readings.size === 0;
  }

  /** Why nothing at all can be read; undefined if something can. */
  get trouble(): unknown {
    const readings = [...this.readings.values()];
    return readings.every(({ trouble }) => trouble) ? readings[0]?.trouble?.error : undefined;
  }

  add(cursors: readonly Cursor[]): void {
    if (cursors.length === 0) return;
    for (const cursor of cursors) this.readings.set(cursor, { cursor, validatedAt: -Infinity, damages: 0 });
    this.lastTurnAt = Date.now();
    this.placer ??= new Worker(() => this.place(), FIRST_PAUSE_MS, this.warn);
    this.placer.start();
    this.placer.nudge();
  }

  /** The removed cursors receive no records after this call. */
  remove(cursors: Iterable<Cursor>): void {
    for (const cursor of cursors) {
      const reading = this.readings.get(cursor);
      if (reading) this.assign(reading, undefined);
      this.readings.delete(cursor);
    }
    this.dropIdlePollers();
    if (!this.idle) return;
    void this.placer?.stop();
    this.placer = undefined;
  }

  stop(): void {
    this.remove([...this.readings.keys()]);
  }

  /** Gives each partition that is new, or has failed, to the poller of its leader. */
  private async place(): Promise<void> {
    const { metadata } = this.kafka;
    const unplaced = [...this.readings.values()].filter(({ poller, trouble }) => !poller || trouble);
    if (unplaced.length === 0) return;
    this.lastTurnAt = Date.now();
    const maxAgeMs = Math.min(...unplaced.map(({ trouble }) => (trouble ? pauseAfter(trouble.since) : Infinity)));
    const topics = unplaced.map(({ cursor }) => cursor.topic);
    const failure = await metadata.refresh(topics, maxAgeMs).catch((error: Error) => error);
    const grown = new Set<Poller>();
    for (const reading of unplaced) {
      const { cursor } = reading;
      if (this.readings.get(cursor) !== reading) continue;
      const leader = metadata.leaderOf(cursor);
      const poller = leader === undefined ? undefined : this.pollerOf(leader);
      if (!poller) this.failed(reading, failure ?? metadata.whyNoLeader(cursor));
      if (poller === reading.poller) continue;
      this.assign(reading, poller);
      if (poller) grown.add(poller);
    }
    this.dropIdlePollers();
    for (const poller of grown) poller.restart();
  }

  private assign(reading: Reading, poller: Poller | undefined): void {
    reading.poller?.readings.delete(reading);
    poller?.readings.add(reading);
    reading.poller = poller;
    reading.validatedAt = -Infinity;
  }

  private pollerOf(address: string): Poller {
    const poller =
      this.pollers.get(address) ??
      new Poller(this.kafka, address, {
        turned: () => (this.lastTurnAt = Date.now()),
        failed: (reading, error) => this.failed(reading, error),
        succeeded: (reading) => {
          reading.trouble = undefined;
          this.kafka.faults.clear('broker', address);
          this.kafka.faults.clear('partition', `reading ${nameOf(reading.cursor)}`);
          this.recovered?.();
        },
      });
    this.pollers.set(address, poller);
    return poller;
  }

  private dropIdlePollers(): void {
    for (const [address, poller] of this.pollers) {
      if (poller.readings.size > 0) continue;
      poller.stop();
      this.pollers.delete(address);
    }
  }

  private failed(reading: Reading, error: unknown): void {
    const now = Date.now();
    const since = reading.trouble?.since ?? now;
    reading.trouble = { error, since, retryAt: now + pauseAfter(since) };
    // The log may be another by the time that it can be read again.
    reading.validatedAt = -Infinity;
    if (now - since < REPORT_AFTER_MS) return;
    this.warn(error);
    this.kafka.reportFailure(`reading ${nameOf(reading.cursor)}`, error);
  }
}

function pauseAfter(failingSince: number): number {
  return Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS + (Date.now() - failingSince) / 10);
}
