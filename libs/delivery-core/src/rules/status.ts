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
  | { readonly status: 'skipped'; readonly reason: SkipReason | 'shadow_mode' };

/** Not `cancelled`, because nothing is missing: the account's old sender has delivered it. */
const SHADOWED = { status: 'skipped', reason: 'shadow_mode' } as const;

type EndpointStatus = Pick<Endpoint, 'status' | 'epoch'>;

/** The attempts that promise another entry in the log: those that are pending, and failures whose retry is not there. */
export function unfinishedAmong(attempts: readonly LoggedAttempt[]): LoggedAttempt[] {
  return attempts.filter(
    ({ status, nextId }) => status === 'pending' || (status === 'failed' && !attempts.some(({ id }) => id === nextId)),
  );
}

/** The newest attempt from which the delivery still goes on, if there is one. */
export function openAttempt(endpoint: EndpointStatus, attempts: readonly LoggedAttempt[]): LoggedAttempt | undefined {
  // After a crash, release 0.1.0 could go on under other ids than it had logged, and so leave an attempt unfinished.
  const isOvertaken = (attempt: LoggedAttempt): boolean =>
    attempts.some((other) =>
      other.status === 'delivered'
        ? attempt.trigger === 'publish' || attempt.createdAt < (other.completedAt ?? other.createdAt)
        : other.status === 'failed_permanently' &&
          other.createdAt > attempt.createdAt &&
          other.trigger === attempt.trigger,
    );
  return newest(unfinishedAmong(attempts).filter((one) => !stopReason(endpoint, one.epoch) && !isOvertaken(one)));
}

/** The state that follows from a delivery's attempts alone; undefined if it has none. */
export function loggedState(endpoint: EndpointStatus, attempts: readonly LoggedAttempt[]): DeliveryState | undefined {
  if (attempts.some(({ status }) => status === 'delivered')) return { status: 'delivered' };
  if (attempts.some(({ errorKind }) => errorKind === 'shadow_mode')) return SHADOWED;
  const open = openAttempt(endpoint, attempts);
  if (open) return { status: 'waiting', open };
  const last = newest(attempts.filter(({ errorKind }) => errorKind !== 'superseded')) ?? newest(attempts);
  if (!last) return undefined;
  const isEndedOnRequest = last.errorKind === 'given_up' || last.errorKind === 'payload_erased';
  if (!isEndedOnRequest && attempts.some(({ status }) => status === 'failed_permanently')) return { status: 'failed' };
  const reason = last.status === 'cancelled' ? (last.errorKind as CancelReason) : stopReason(endpoint, last.epoch);
  return { status: 'cancelled', reason: reason ?? 'superseded' };
}

/** `attempts` are all that the log has for this event and endpoint, and `endpoint` must not lack interests. */
export function deliveryState(endpoint: Endpoint, event: Event, attempts: readonly LoggedAttempt[]): DeliveryState {
  const logged = loggedState(endpoint, attempts);
  if (logged) return logged;
  const epoch = owedUnder(endpoint, event)?.epoch;
  if (epoch === undefined) return { status: 'skipped', reason: skipReason(endpoint, event) as SkipReason };
  if (event.shadow) return SHADOWED;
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
