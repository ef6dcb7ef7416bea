import { decodeQueuedAttempt, type QueuedAttempt } from '@billhook/domain';
import type { ConsumedRecord } from '@billhook/kafka';

/** Beyond this the topic is not fetched until the head has left, so a tier's memory does not depend on its length. */
const MAX_HELD_BYTES = 256 * 1024;
const LONGEST_TIMER_MS = 60_000;

export interface TierListener {
  /** In the order of the topic. */
  released(record: ConsumedRecord, delivery: QueuedAttempt): void;
  undecodable(record: ConsumedRecord, error: unknown): void;
  /** False while the released ones are not being taken on fast enough. */
  hasRoom(): boolean;
}

/** One partition of a retry topic. It holds the records at the head until their time in the tier is up. */
export class RetryTier {
  private readonly held: { record: ConsumedRecord; delivery: QueuedAttempt }[] = [];
  private heldBytes = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly listener: TierListener) {}

  receive(records: readonly ConsumedRecord[]): void {
    for (const record of records) {
      try {
        this.held.push({ record, delivery: decodeQueuedAttempt(record.value) });
        this.heldBytes += record.value?.length ?? 0;
      } catch (error) {
        this.listener.undecodable(record, error);
      }
    }
    this.releaseDue();
  }

  fullUntil(): number | undefined {
    if (this.heldBytes >= MAX_HELD_BYTES) return this.held[0]?.delivery.releaseAt;
    return this.listener.hasRoom() ? undefined : Date.now();
  }

  /** What it holds stays uncommitted, for the next owner. */
  close(): void {
    clearTimeout(this.timer);
  }

  private releaseDue(): void {
    clearTimeout(this.timer);
    const now = Date.now();
    const waiting = this.held.findIndex(({ delivery }) => delivery.releaseAt > now);
    for (const { record, delivery } of this.held.splice(0, waiting < 0 ? this.held.length : waiting)) {
      this.heldBytes -= record.value?.length ?? 0;
      this.listener.released(record, delivery);
    }
    // The clock is read again when it fires, so a timer that is early, or a clock that is set, releases nothing early.
    const [head] = this.held;
    if (head)
      this.timer = setTimeout(() => this.releaseDue(), Math.min(LONGEST_TIMER_MS, head.delivery.releaseAt - now));
  }
}
