// A *run* is one climb of the retry ladder. A delivery's first run begins when its event is accepted, and each replay
// or recovery begins another. Only the newest run is live. The others cannot be taken out of Kafka, so a *mark* in
// PostgreSQL says which runs are over, and every attempt that has waited is checked against it before it is sent.
import type { Endpoint, Event, Trigger } from '@billhook/contracts';
import type { CancelReason, QueuedAttempt } from '@billhook/domain';

export interface Mark {
  /** The runs that began before this time are over. */
  readonly at: number;
  /** What they are logged as. */
  readonly reason: CancelReason;
  /** The first attempt of the newest replay or recovery, by which a repeat of its record is recognised. */
  readonly runId?: string;
  /** The receiver has accepted the event at some time. */
  readonly delivered: boolean;
}

/** What the backlog knows that may have ended an attempt's run. */
export interface RunFacts {
  readonly mark?: Mark;
  readonly recoveryCancelled: boolean;
}

export function firstAttempt(
  id: string,
  endpointId: string,
  epoch: number,
  event: Event,
  trigger: Trigger,
  startedAt: number,
): QueuedAttempt {
  return {
    id,
    endpointId,
    epoch,
    attempt: 1,
    trigger,
    dueAt: 0,
    releaseAt: 0,
    startedAt,
    event,
    hurried: false,
    restored: false,
    ordered: false,
    resend: false,
  };
}

/** The first attempt of the first run. It is the same whoever makes it, so a record that is read twice makes one. */
export function publishedAttempt(endpointId: string, epoch: number, event: Event): QueuedAttempt {
  const id = event.id.slice(0, 24) + xorHex(event.id, endpointId, 24) + xorHex(event.id, endpointId, 30);
  // Strictly before any other run, even one that is asked for in the event's own millisecond.
  return firstAttempt(id, endpointId, epoch, event, 'publish', event.created - 1);
}

/** Its id follows from the last one, so an attempt that is repeated after a crash does not fork the ladder. */
export function nextAttempt(failed: QueuedAttempt, dueAt: number): QueuedAttempt {
  const id = failed.id.slice(0, 30) + hex((parseInt(failed.id.slice(30), 16) + 1) & 0xffffff);
  return { ...failed, id, attempt: failed.attempt + 1, dueAt };
}

function xorHex(a: string, b: string, from: number): string {
  return hex(parseInt(a.slice(from, from + 6), 16) ^ parseInt(b.slice(from, from + 6), 16));
}

function hex(bits: number): string {
  return (bits + 0x1000000).toString(16).slice(1);
}

/** Whether it belongs to a recovery, yields to other deliveries, and ends if the recovery is cancelled. */
export function isBulk({ trigger, hurried }: QueuedAttempt): boolean {
  return trigger === 'recovery' && !hurried;
}

/** Whether a record of the `replays` topic is the first attempt of a replay or a recovery. */
export function beginsRun({ hurried, trigger, attempt, dueAt }: QueuedAttempt): boolean {
  return hurried ? dueAt === 0 : trigger !== 'publish' && attempt === 1;
}

/**
 * Whether a disable or a delete has ended the deliveries of this epoch. The status "disabled" alone does not say so:
 * a delivery of the disabled endpoint's own epoch comes from after it was enabled again, which this view lacks.
 */
export function stopReason(
  endpoint: Pick<Endpoint, 'status' | 'epoch'> | undefined,
  epoch: number,
): CancelReason | undefined {
  if (endpoint?.status === 'deleted') return 'endpoint_deleted';
  return endpoint && epoch < endpoint.epoch ? 'endpoint_disabled' : undefined;
}

/** Why the attempt must not be made; undefined if it may. */
export function cancelReason(
  attempt: QueuedAttempt,
  endpoint: Endpoint | undefined,
  { mark, recoveryCancelled }: RunFacts,
): CancelReason | undefined {
  if (attempt.event.shadow) return 'shadow_mode';
  if (attempt.event.erased) return 'payload_erased';
  if (mark && mark.at > attempt.startedAt) return mark.reason;
  // A recovery chooses from the log, which may not have known of the success yet.
  if (mark?.delivered && attempt.trigger === 'recovery' && !attempt.resend) return 'superseded';
  if (recoveryCancelled && isBulk(attempt)) return 'recovery_cancelled';
  return stopReason(endpoint, attempt.epoch);
}

/** Ends the runs before the one that this attempt begins. */
export function markOfNewRun({ id, startedAt }: QueuedAttempt): Mark {
  return { at: startedAt, reason: 'superseded', runId: id, delivered: false };
}

/** Ends every run that has been asked for so far. */
export function markOfSuccess({ startedAt }: QueuedAttempt, now: number): Mark {
  return { at: Math.max(now, startedAt + 1), reason: 'superseded', delivered: true };
}

/** Ends every run that has been asked for so far, without a success. */
export function markOfCancellation(reason: CancelReason, now: number): Mark {
  return { at: now + 1, reason, delivered: false };
}

/** A delivery has one mark, which holds what all of them have said. */
export function mergeMarks(stored: Mark | undefined, added: Mark): Mark {
  if (!stored) return added;
  const { at, reason } = added.at > stored.at ? added : stored;
  return { at, reason, runId: added.runId ?? stored.runId, delivered: stored.delivered || added.delivered };
}
