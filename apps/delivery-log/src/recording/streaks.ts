import type { Attempt, HealthReport } from '@billhook/contracts';
import { FAILURES_BEFORE_MAIL } from '@billhook/domain';
import type { HealthRow } from '../storage/entities';

/** A failing endpoint may fail many times a second. Its aggregate needs to hear of it only now and then. */
const REPORT_AGAIN_MS = 60_000;
/** Once a streak is old enough to disable. Only the aggregate knows how much of it was paused, so it may go on for days. */
const REPORT_OVERDUE_AGAIN_MS = 1000;

/**
 * Whether an attempt says anything about the endpoint's health. A ping does not: people use it to experiment. Nor does
 * a delivery that the breaker held until it failed, for which no request was made.
 */
export function countsForHealth({ status, trigger, errorKind }: Attempt): boolean {
  return status !== 'pending' && status !== 'cancelled' && trigger !== 'ping' && errorKind !== 'breaker_open';
}

export function freshHealth({ endpointId, accountId, livemode, epoch, createdAt }: Attempt): HealthRow {
  const never = { failing_since: null, last_delivery_at: null, last_failure_at: null, reported_at: null };
  const total = { delivered_total: 0, counted_at: createdAt };
  return { endpoint_id: endpointId, account_id: accountId, livemode, epoch, failure_streak: 0, ...never, ...total };
}

/** Moves `health` on by one attempt. Returns a report if the endpoint's aggregate may have something to decide. */
export function track(health: HealthRow, attempt: Attempt, disableAfterMs = Infinity): HealthReport | undefined {
  const at = attempt.completedAt ?? attempt.createdAt;
  const delivered = attempt.status === 'delivered';
  if (delivered) health.last_delivery_at = Math.max(at, health.last_delivery_at ?? 0);
  else health.last_failure_at = Math.max(at, health.last_failure_at ?? 0);
  if (attempt.epoch < health.epoch) return undefined;

  const wasReported = health.reported_at !== null;
  // An endpoint that is enabled again starts with a clean slate.
  const isNewEpoch = attempt.epoch > health.epoch;
  if (delivered || isNewEpoch) {
    health.epoch = attempt.epoch;
    health.failure_streak = 0;
    health.failing_since = null;
  }
  if (delivered) {
    health.reported_at = null;
    return wasReported ? { attempt, failureStreak: 0 } : undefined;
  }

  const failureStreak = ++health.failure_streak;
  // A failure that is logged late may have ended before the last success.
  const failingSince = (health.failing_since ??= Math.max(at, health.last_delivery_at ?? 0));
  const reportedAt = health.reported_at ?? 0;
  const overdueAt = failingSince + disableAfterMs;
  const isDue =
    failureStreak === FAILURES_BEFORE_MAIL ||
    (failureStreak > FAILURES_BEFORE_MAIL && at - reportedAt >= REPORT_AGAIN_MS) ||
    (at >= overdueAt && (reportedAt < overdueAt || at - reportedAt >= REPORT_OVERDUE_AGAIN_MS));
  if (!isDue && attempt.responseStatus !== 410) return undefined;
  health.reported_at = at;
  return { attempt, failureStreak, failingSince };
}
