// What keeps a crash from repeating attempts that have ended. Their outcome reaches the `attempts` topic at once. But
// their record may be committed, or their row removed, seconds later: behind a record that waits, or a slow database.
// So a partition's next owner reads the end of that topic, and finishes such an attempt without sending it.
import type { Attempt } from '@billhook/contracts';
import type { QueuedAttempt } from '@billhook/domain';

/** How far back from a partition's newest log entry it is read. */
export const RECALL_SPAN_MS = 30_000;
/** An attempt that has ended comes up again soon after a takeover, unless its endpoint is paused or on hold. */
const KEEP_MS = 3_600_000;
const MAX_ENDINGS = 50_000;

/** As much of a log entry as the attempt's next step depends on. */
export interface Ending {
  readonly at: number;
  readonly delivered: boolean;
  /** When the next attempt is due, if there is to be one. */
  readonly retryAt?: number;
}

/** How the attempts from around a takeover have ended. */
export class Recall {
  private readonly endings = new Map<string, Ending>();

  constructor(private readonly takenOverAt: number) {}

  get size(): number {
    return this.endings.size;
  }

  isStale(now: number): boolean {
    return now - this.takenOverAt >= KEEP_MS;
  }

  /** Entries may come in any order. Of an attempt that was made twice, a success stands, or else the later failure. */
  note({ id, status, completedAt: at, nextRetryAt: retryAt }: Attempt): void {
    if (at === undefined || status === 'pending' || status === 'cancelled' || this.size >= MAX_ENDINGS) return;
    const known = this.endings.get(id);
    const delivered = status === 'delivered';
    if (!known || (!known.delivered && (delivered || at > known.at))) this.endings.set(id, { at, delivered, retryAt });
  }

  /** The last owner may have parked an attempt and not committed its record, so that this one finds it twice. */
  noteOwn({ event }: QueuedAttempt, entry: Attempt): void {
    if (event.created <= this.takenOverAt) this.note(entry);
  }

  /** A repair is always made, because it has been asked for by a log that lacks the ending. */
  endingOf({ id, restored }: QueuedAttempt): Ending | undefined {
    return restored ? undefined : this.endings.get(id);
  }
}
