import { decodeQueuedAttempt } from '@billhook/domain';
import type { DueRow } from '../backlog/backlog';
import type { Job } from './job';
import type { Station } from './station';

/** Rows that are loaded, in flight, or on their way out. It bounds a lane that cancels rows faster than they go. */
const MAX_HELD = 2048;
const STORED = Promise.resolve();

/** The few rows of one of a lane's two backlog queues that are in memory. The rest stay in PostgreSQL. */
export class BacklogWindow {
  readonly jobs: Job[] = [];
  /** When a row that is not held may be due. */
  private nextDueAt = Infinity;
  private readonly held = new Set<string>();
  /** Set during a load, whose answer may still list a row that has been taken or let go since it began. */
  private touchedDuringLoad: Set<string> | undefined;

  constructor(
    private readonly endpointId: string,
    private readonly bulk: boolean,
    private readonly station: Station,
    private readonly onLoaded: () => void,
  ) {}

  /** Whether rows are waiting, here or in PostgreSQL. */
  hasDue(now: number): boolean {
    return this.jobs.length > 0 || this.nextDueAt <= now || this.touchedDuringLoad !== undefined;
  }

  get isEmpty(): boolean {
    return this.held.size === 0 && !this.hasDue(Number.MAX_SAFE_INTEGER);
  }

  expect(dueAt: number): void {
    this.nextDueAt = Math.min(this.nextDueAt, dueAt);
  }

  /** The lane has this row in hand, so it must not be loaded. */
  hold(id: string): void {
    this.held.add(id);
    this.touchedDuringLoad?.add(id);
  }

  letGo(id: string): void {
    this.held.delete(id);
  }

  /** Loads up to `wanted` more, if any are due and it is running low. */
  refill(wanted: number, now: number): void {
    if (this.nextDueAt > now || this.touchedDuringLoad || this.jobs.length > wanted / 2 || this.held.size > MAX_HELD)
      return;
    const { backlog, lifetime, place } = this.station;
    const touched = (this.touchedDuringLoad = new Set());
    const held = [...this.held];
    this.nextDueAt = Infinity;
    void lifetime
      .persist(() => backlog.due(this.endpointId, place, this.bulk, held, wanted))
      .then(({ rows, nextDueAt }) => {
        this.touchedDuringLoad = undefined;
        this.expect(nextDueAt);
        for (const row of rows) if (!touched.has(row.id)) this.take(row);
        this.onLoaded();
      });
  }

  private take({ id, record, order_key, cancelled }: DueRow): void {
    const orderKey = order_key ?? undefined;
    this.hold(id);
    try {
      this.jobs.push({
        delivery: decodeQueuedAttempt(record),
        takenAt: Date.now(),
        stored: STORED,
        orderKey,
        cancelled: cancelled ?? undefined,
      });
    } catch (error) {
      void this.bury(id, record, orderKey, error);
    }
  }

  /** Redriving the letter puts the row back by way of `replays`. */
  private async bury(id: string, value: Buffer, orderKey: string | undefined, error: unknown): Promise<void> {
    const { journal, deadLetters, backlog, place } = this.station;
    await journal.append(deadLetters.letterForRow(place.partition, value, error));
    await backlog.leave({ id, endpointId: this.endpointId, place, orderKey });
    this.letGo(id);
  }
}
