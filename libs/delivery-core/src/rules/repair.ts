// When reconciliation may take a delivery for lost. An attempt is always in Kafka, in the backlog or in the log, and
// moves only in that direction: a record is finished after its row is stored, and a row is removed after its outcome is
// written. So whoever looks in those three places *in that order* and finds it in none has not merely missed it.
import type { Endpoint, Event } from '@billhook/contracts';
import type { QueuedAttempt } from '@billhook/domain';
import { OVERDUE_AFTER_MS } from '../timing';
import { restore } from './recovery';
import { type LoggedAttempt, openAttempt } from './status';

/** The log has no attempt; it has a failure whose retry never came; or it has a pending attempt that no row holds. */
export type GapKind = 'unsent' | 'overdue' | 'unheld';

/** The first two of the three looks. The log is read last, once it has all that was written before these. */
export interface Search {
  /** Every event and replay from before this time has been handled, or is lost. */
  readonly dispatchedUntil: number;
  /** The same for the retries that were due before this time. */
  readonly retriesHandledUntil: number;
  /** What the backlog has for the endpoint. */
  readonly parked: { readonly eventIds: readonly string[]; readonly attemptIds: readonly string[] };
}

/** The id under which the log expects to hear of the delivery next. */
export function expectedId({ id, nextId }: LoggedAttempt): string {
  return nextId ?? id;
}

/** When it is worth looking for an unfinished attempt. */
export function overdueAt({ createdAt, nextRetryAt }: LoggedAttempt): number {
  return (nextRetryAt ?? createdAt) + OVERDUE_AFTER_MS;
}

/** What has to be queued again for the delivery, if it is lost. */
export function findGap(
  endpoint: Endpoint,
  event: Event,
  attempts: readonly LoggedAttempt[],
  { dispatchedUntil, retriesHandledUntil, parked }: Search,
): { readonly kind: GapKind; readonly repair: QueuedAttempt } | undefined {
  const repair = restore(endpoint, event, attempts);
  const open = openAttempt(endpoint, attempts);
  if (!repair) return undefined;
  if (!open)
    return event.created < dispatchedUntil && !parked.eventIds.includes(event.id)
      ? { kind: 'unsent', repair }
      : undefined;
  // A failure is logged before its row gives way to the retry. After a crash in between, that row stands for it.
  const isParked = parked.attemptIds.some((id) => id === repair.id || id === open.id);
  if (isParked || overdueAt(open) >= dispatchedUntil) return undefined;
  if (open.status === 'pending') return { kind: 'unheld', repair };
  return overdueAt(open) < retriesHandledUntil ? { kind: 'overdue', repair } : undefined;
}
