// The times that depend on each other, in milliseconds, and how.
import assert from 'node:assert';

/**
 * A request starts only on a view of the endpoints that was confirmed at most this long ago, and a change is answered
 * this long after it reached the topic. So no request starts on a view that lacks an answered change.
 */
export const VIEW_LEASE_MS = 300;
/** Outcomes wait this long for each other, so that they share a write to Kafka and a transaction in the log. */
export const LOG_LINGER_MS = 200;
/**
 * How long a delivery may wait in memory. After that, one from Kafka is parked, so that it does not hold back the
 * commit of its partition, and one from the backlog is forgotten, because it may have been cancelled since it was read.
 */
export const MEMORY_WAIT_MS = 700;
/** How often a lane looks again when it waits for something that does not announce itself, such as a free socket. */
export const POLL_MS = 100;
/** How soon a dispatcher finds the rows that another process has written. */
export const SWEEP_MS = 1000;
/** Rows of a partition that does not exist are taken over after this, in case the partition has only just been added. */
export const ORPHAN_WAIT_MS = 5000;
/** A lane without work is kept for this long, with what it has learnt about its receiver. */
export const KEEP_IDLE_MS = 60_000;

/** The most that `timeout_seconds` allows. */
export const LONGEST_REQUEST_MS = 30_000;
/** Time after a request's deadline for its outcome to become durable. */
export const OUTCOME_MARGIN_MS = 5000;
/** Time for a 410 to reach the endpoint's aggregate and come back as a disabled endpoint. */
export const GONE_HOLD_MS = 3000;
/** The most that a 429's `Retry-After` holds the whole endpoint for. */
export const LONGEST_HOLD_MS = 3_600_000;
/** The most that `Retry-After` lengthens one delivery's wait to. */
export const LONGEST_RETRY_AFTER_MS = 24 * 3_600_000;

/** Reconciliation leaves a delivery alone until it has been due for this long. */
export const OVERDUE_AFTER_MS = 10_000;

export const FIRST_COOL_DOWN_MS = 1000;
export const LONGEST_COOL_DOWN_MS = 15_000;
/** Overloads with nothing else in between open the breaker after this long, however few they are. */
export const STALL_MS = 10_000;
/** An event that the receiver can take gets past those that it cannot within this time. */
export const GETS_THROUGH_MS = 60_000;

assert(2 * LOG_LINGER_MS < MEMORY_WAIT_MS, 'A healthy delivery must be logged before it would be parked.');
assert(VIEW_LEASE_MS < MEMORY_WAIT_MS, 'Waiting for the view to be confirmed must not park a delivery.');
assert(MEMORY_WAIT_MS + POLL_MS + LOG_LINGER_MS <= 1000, 'After a kill, only about the last second may be repeated.');
assert(LOG_LINGER_MS + VIEW_LEASE_MS < GONE_HOLD_MS, 'A 410 must have time to come back as a disabled endpoint.');
assert(LOG_LINGER_MS + SWEEP_MS < OUTCOME_MARGIN_MS, "A partition's next owner must not repeat a request that ended.");
assert(
  LONGEST_REQUEST_MS + Math.max(STALL_MS, LONGEST_COOL_DOWN_MS) + FIRST_COOL_DOWN_MS + SWEEP_MS < GETS_THROUGH_MS,
  'A probe that hangs, and the wait after it, must leave time for the next.',
);
assert(LONGEST_COOL_DOWN_MS < KEEP_IDLE_MS, 'A lane must not be forgotten between two probes.');
assert(
  MEMORY_WAIT_MS + OUTCOME_MARGIN_MS < OVERDUE_AFTER_MS,
  'A delivery that is merely in flight must not look overdue.',
);
