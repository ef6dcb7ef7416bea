import type { CancelReason, QueuedAttempt } from '@billhook/domain';

/** A delivery in a lane's hands. */
export interface Job {
  readonly delivery: QueuedAttempt;
  readonly takenAt: number;
  /** Lets go of the Kafka record that it came from. Unset once that is done, or if it came from the backlog. */
  release?: () => void;
  /** Set if it has a row in the backlog; resolves when that row is there. */
  stored?: Promise<void>;
  readonly orderKey?: string;
  /** Known to be over, and only to be logged as such. */
  readonly cancelled?: CancelReason;
}

export function release(job: Job): void {
  job.release?.();
  job.release = undefined;
}
