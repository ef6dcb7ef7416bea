// A delivery's state, as it follows from the attempts in the log.
import type { Attempt, Endpoint, Event } from '@billhook/contracts';
import type { CancelReason } from '@billhook/domain';
import { owedUnder, type SkipReason, skipReason } from './owed';
import { stopReason } from './runs';

/** As much of an attempt as decides the state. */
export type LoggedAttempt = Pick<
  Attempt,
  | 'id'
  | 'nextId'
  | 'status'
  | 'attempt'
  | 'epoch'
  | 'trigger'
  | 'createdAt'
  | 'completedAt'
  | 'nextRetryAt'
  | 'errorKind'
  | 'recoveryAt'
>;

export type DeliveryState =
  | { readonly status: 'delivered' | 'failed' }
  /** `open` is pending, or has failed and awaits its retry. Without one, no dispatcher has reported on the event yet. */
  | { readonly status: 'waiting'; readonly open?: LoggedAttempt }
  | { readonly status: 'cancelled'; readonly reason: CancelReason }
  | { readonly status: 'skipped'; readonly reason: SkipReason };

/** The newest attempt from which the delivery still goes on, if there is one. */
export function openAttempt(endpoint: Endpoint, attempts: readonly LoggedAttempt[]): LoggedAttempt | undefined {
  const isOpen = ({ status, nextId, epoch }: LoggedAttempt): boolean =>
    (status === 'pending' || (status === 'failed' && !attempts.some(({ id }) => id === nextId))) &&
    !stopReason(endpoint, epoch);
  return newest(attempts.filter(isOpen));
}

/** `attempts` are all that the log has for this event and endpoint, and `endpoint` must not lack interests. */
export function deliveryState(endpoint: Endpoint, event: Event, attempts: readonly LoggedAttempt[]): DeliveryState {
  if (attempts.some(({ status }) => status === 'delivered')) return { status: 'delivered' };
  const open = openAttempt(endpoint, attempts);
  if (open) return { status: 'waiting', open };
  if (attempts.some(({ status }) => status === 'failed_permanently')) return { status: 'failed' };
  const last = newest(attempts.filter(({ errorKind }) => errorKind !== 'superseded')) ?? newest(attempts);
  if (last?.status === 'cancelled') return { status: 'cancelled', reason: last.errorKind as CancelReason };
  const epoch = last?.epoch ?? owedUnder(endpoint, event)?.epoch;
  if (epoch === undefined) return { status: 'skipped', reason: skipReason(endpoint, event) as SkipReason };
  const reason = stopReason(endpoint, epoch);
  return reason ? { status: 'cancelled', reason } : { status: 'waiting' };
}

/**
 * Whether the attempt ends the retries that wait for earlier attempts of its delivery: a success does, and so does
 * the start of a new run. The first attempt of the first run has nothing before it.
 */
export function endsEarlierRetries({ status, trigger, attempt }: LoggedAttempt): boolean {
  return status === 'pending'
    ? trigger !== 'publish'
    : status === 'delivered' && (trigger !== 'publish' || attempt > 1);
}

function newest(attempts: readonly LoggedAttempt[]): LoggedAttempt | undefined {
  return attempts.reduce<LoggedAttempt | undefined>(
    (best, attempt) => (best && best.createdAt > attempt.createdAt ? best : attempt),
    undefined,
  );
}
