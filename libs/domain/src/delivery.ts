import type { Attempt, Delivery, Endpoint, Event } from '@billhook/contracts';
import { timeOfId } from './ids';

/** The next attempt of a delivery, with its event. It is what retry topics and backlog rows hold. */
export type QueuedAttempt = Delivery & { readonly event: Event };

/** With `token`, `too_large` and `breaker_open`, no request was made to the receiver. */
export type FailureKind =
  | 'status'
  | 'redirect'
  | 'dns'
  | 'blocked'
  | 'refused'
  | 'tls'
  | 'timeout'
  | 'connection'
  | 'token'
  | 'too_large'
  | 'breaker_open';

/** Why a delivery sits in the backlog. */
export type WaitReason =
  'busy' | 'retry' | 'paused' | 'rate_limited' | 'breaker_open' | 'in_flight' | 'ordered' | 'recovery' | 'handover';

export const CANCEL_MESSAGES = {
  endpoint_deleted: 'The endpoint was deleted.',
  endpoint_disabled: 'The endpoint was disabled.',
  superseded: 'The event was delivered, or a replay or a recovery took the place of this attempt.',
  recovery_cancelled: 'The recovery was cancelled.',
  given_up: 'The event was given up.',
  payload_erased: "The event's payload was erased.",
  shadow_mode: 'Not sent: the account was in shadow mode when the event was published.',
} as const;
export type CancelReason = keyof typeof CANCEL_MESSAGES;

/**
 * Which events a recovery sends again.
 * - failed: those whose delivery failed for good, or waits for a retry
 * - missed: those that the endpoint was never sent, or whose delivery was cancelled
 * - undelivered: both
 * - all: those, and the delivered ones too
 * - owed: those that were still under way; for use after Kafka has lost its data
 */
export type RecoverySelection = 'failed' | 'missed' | 'undelivered' | 'all' | 'owed';

/** As an event's `testEndpointId`: it is a test for all the endpoints that subscribe to it. */
export const EVERY_SUBSCRIBER = '00000000-0000-0000-0000-000000000000';

export const PING_TYPE = 'webhook.ping';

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
    eventNumber: event.number,
    companyId: event.companyId ?? '',
    recoveryAt: delivery.trigger === 'recovery' && !delivery.hurried ? delivery.startedAt : undefined,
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
    references: [],
    names: {},
    erased: false,
  };
}

/** Why a delivery waits, as an account is told. */
export type Wait =
  'retry' | 'paused' | 'breaker_open' | 'retry_after' | 'rate_limited' | 'ordered' | 'in_flight' | 'queued';

export const DELIVERY_STATUSES = ['waiting', 'delivered', 'failed', 'cancelled', 'skipped'] as const;
