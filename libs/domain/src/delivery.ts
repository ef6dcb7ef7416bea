import type { Attempt, Delivery, Endpoint, Event, Trigger } from '@billhook/contracts';
import { newId, timeOfId } from './ids';

/** The next attempt of a delivery, with its event. It is what retry topics and backlog rows hold. */
export type QueuedAttempt = Delivery & { readonly event: Event };

export type FailureKind = 'status' | 'redirect' | 'dns' | 'blocked' | 'refused' | 'tls' | 'timeout' | 'connection';

/** Why a delivery sits in the backlog. */
export type WaitReason =
  'busy' | 'paused' | 'rate_limited' | 'breaker_open' | 'in_flight' | 'ordered' | 'recovery' | 'handover';

export const CANCEL_MESSAGES = {
  endpoint_deleted: 'The endpoint was deleted.',
  endpoint_disabled: 'The endpoint was disabled.',
  superseded: 'A replay of this event was delivered.',
  recovery_cancelled: 'The recovery was cancelled.',
} as const;
export type CancelReason = keyof typeof CANCEL_MESSAGES;

/**
 * Which events a recovery sends again.
 * - failed: those whose delivery failed for good
 * - missed: those that the endpoint was never sent, or whose delivery was cancelled
 * - undelivered: both
 * - owed: those that were still under way; for use after Kafka has lost its data
 */
export type RecoverySelection = 'failed' | 'missed' | 'undelivered' | 'owed';

export const PING_TYPE = 'webhook.ping';

/**
 * A dispatcher starts a request only on a view of the endpoints that was confirmed at most this long ago,
 * and a change is answered this long after it reached the topic. So no request starts on a stale view.
 */
export const VIEW_LEASE_MS = 300;

export function firstDelivery(
  endpointId: string,
  epoch: number,
  event: Event,
  trigger: Trigger,
  now: number,
): QueuedAttempt {
  return {
    id: newId(),
    endpointId,
    epoch,
    attempt: 1,
    trigger,
    dueAt: now,
    releaseAt: 0,
    startedAt: now,
    event,
    hurried: false,
    restored: false,
    ordered: false,
    resend: false,
  };
}

/** Why the delivery must not be sent any more, if that is so. */
export function stopReason(endpoint: Endpoint, epoch: number): CancelReason | undefined {
  if (endpoint.status === 'deleted') return 'endpoint_deleted';
  return endpoint.status === 'disabled' || epoch < endpoint.epoch ? 'endpoint_disabled' : undefined;
}

/** The log's entry for a delivery, before anything is known of its outcome. */
export function pendingAttempt(delivery: QueuedAttempt, dialect: string, now: number): Attempt {
  const { event } = delivery;
  return {
    id: delivery.id,
    number: 0,
    accountId: event.accountId,
    livemode: event.livemode,
    endpointId: delivery.endpointId,
    epoch: delivery.epoch,
    dialect,
    eventId: event.id,
    eventType: event.type,
    eventName: event.names[dialect] ?? event.type,
    eventSequence: event.sequence,
    companyId: event.companyId ?? '',
    status: 'pending',
    attempt: delivery.attempt,
    trigger: delivery.trigger,
    createdAt: now,
  };
}

export function cancelledAttempt(delivery: QueuedAttempt, dialect: string, reason: CancelReason, now: number): Attempt {
  const attempt = pendingAttempt(delivery, dialect, now);
  return {
    ...attempt,
    status: 'cancelled',
    completedAt: now,
    errorKind: reason,
    errorMessage: CANCEL_MESSAGES[reason],
  };
}

/** A ping is not in the event log, so all of it follows from its id and its endpoint. */
export function pingEvent(id: string, endpoint: Pick<Endpoint, 'id' | 'accountId' | 'livemode'>): Event {
  return {
    id,
    accountId: endpoint.accountId,
    livemode: endpoint.livemode,
    sequence: 0,
    type: PING_TYPE,
    created: timeOfId(id),
    data: Buffer.from(JSON.stringify({ webhook_endpoint: { id: endpoint.id } })),
    aggregateId: endpoint.id,
    renditions: {},
    names: {},
  };
}
