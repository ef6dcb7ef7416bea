// What a recovery queues for each event that it passes, and how an attempt that was lost is put back.
import type { Endpoint, Event } from '@billhook/contracts';
import type { QueuedAttempt, RecoverySelection } from '@billhook/domain';
import { owedUnder, skipReasonUnder } from './owed';
import { firstAttempt, publishedAttempt, stopReason } from './runs';
import { type DeliveryState, deliveryState, type LoggedAttempt, openAttempt } from './status';

export interface RecoveryTerms {
  readonly selection: RecoverySelection;
  readonly startedAt: number;
}

/** A waiting delivery counts as failed, because only one whose last attempt has failed can be hurried. */
const SELECTED: Readonly<Record<Exclude<RecoverySelection, 'owed'>, readonly DeliveryState['status'][]>> = {
  failed: ['failed', 'waiting'],
  missed: ['cancelled', 'skipped'],
  undelivered: ['failed', 'waiting', 'cancelled', 'skipped'],
  all: ['failed', 'waiting', 'cancelled', 'skipped', 'delivered'],
};

/** The attempt to queue for the event, if any. `id` is for a new run. */
export function recover(
  { selection, startedAt }: RecoveryTerms,
  endpoint: Endpoint,
  event: Event,
  attempts: readonly LoggedAttempt[],
  id: string,
): QueuedAttempt | undefined {
  if (selection === 'owed') return restore(endpoint, event, attempts);
  if (event.shadow) return undefined;
  const state = deliveryState(endpoint, event, attempts);
  // By today's subscription: an endpoint that has been narrowed to one company must not fetch another's events.
  if (!SELECTED[selection].includes(state.status) || skipReasonUnder(endpoint, endpoint, event)) return undefined;
  // A success since the recovery was asked for ends it for this event, even if it asks for all.
  if (attempts.some(({ status, completedAt = 0 }) => status === 'delivered' && completedAt > startedAt))
    return undefined;
  const first = firstAttempt(id, endpoint.id, endpoint.epoch, event, 'recovery', startedAt);
  const run = { ...first, ordered: endpoint.ordered, resend: state.status === 'delivered' };
  if (state.status !== 'waiting') return run;
  return state.open?.status === 'failed' ? { ...run, attempt: state.open.attempt + 1, hurried: true } : undefined;
}

/** What lets the delivery go on where the log has it, if it is to go on: under the same id, and no sooner than due. */
export function restore(
  endpoint: Endpoint,
  event: Event,
  attempts: readonly LoggedAttempt[],
): QueuedAttempt | undefined {
  if (attempts.length === 0) {
    const epoch = owedUnder(endpoint, event)?.epoch;
    return epoch === undefined || stopReason(endpoint, epoch)
      ? undefined
      : { ...publishedAttempt(endpoint.id, epoch, event), restored: true };
  }
  // Also beside a success: then it is a replay that was asked for afterwards, or the dispatcher finds it to be over.
  const open = openAttempt(endpoint, attempts);
  if (!open) return undefined;
  const { id, nextId, attempt, epoch, trigger, createdAt, recoveryAt, nextRetryAt = 0 } = open;
  const first = publishedAttempt(endpoint.id, epoch, event);
  const next = nextId === undefined ? { id, attempt } : { id: nextId, attempt: attempt + 1, dueAt: nextRetryAt };
  return {
    ...first,
    ...next,
    trigger,
    // The log does not say when a replay was asked for, but no attempt of it is older than that.
    startedAt: trigger === 'publish' ? first.startedAt : (recoveryAt ?? createdAt),
    restored: true,
    hurried: trigger === 'recovery' && recoveryAt === undefined,
    ordered: endpoint.ordered && trigger === 'recovery',
    resend: attempts.some(({ status }) => status === 'delivered'),
  };
}
