import type { Attempt, Endpoint, EventDraft } from '@billhook/contracts';
import type { LastFailure } from './endpoint/events';

/** The account whose endpoints receive Billhook's own events. It always exists. */
export const OPERATOR_ACCOUNT = '_operator';

export const OPERATIONAL_EVENTS = {
  'billhook.endpoint_failing': 'An endpoint has failed five attempts in a row.',
  'billhook.endpoint_recovered': 'An endpoint that was failing has accepted a delivery.',
  'billhook.endpoint_disabled': 'An endpoint was disabled, by its owner, for answering 410, or for failing too long.',
  'billhook.certificate_expiring': 'A certificate that an endpoint signs in with expires soon, or has expired.',
  'billhook.delivery_exhausted': 'The last attempt to deliver an event to an endpoint has failed.',
} as const;
export type OperationalType = keyof typeof OPERATIONAL_EVENTS;
export const OPERATIONAL_FAMILY = 'billhook';

/** An operational event on its way, in a form that fits an outbox. */
export interface Notice {
  readonly type: OperationalType;
  /** The same for the same occurrence, so that relaying it twice makes one event. */
  readonly key: string;
  readonly endpoint: Pick<Endpoint, 'id' | 'accountId' | 'livemode' | 'dialect'>;
  readonly details: Readonly<Record<string, unknown>>;
}

export function lastFailureOf(attempt: Attempt): LastFailure {
  const { id, eventId, eventName, responseStatus, errorMessage, errorKind } = attempt;
  return { attemptId: id, eventId, eventName, responseStatus, error: errorMessage, errorKind };
}

export function failureDetails({ attemptId, eventId, eventName, responseStatus, error }: LastFailure): object {
  return {
    delivery: {
      id: attemptId,
      event_id: eventId,
      event_name: eventName,
      response_status: responseStatus ?? null,
      error_message: error ?? null,
    },
  };
}

export function draftOf({ type, key, endpoint, details }: Notice): EventDraft {
  const { id, accountId, livemode, dialect } = endpoint;
  const data = { webhook_endpoint: { id, account_id: accountId, livemode, dialect }, ...details };
  return {
    accountId: OPERATOR_ACCOUNT,
    type,
    aggregateId: id,
    idempotencyKey: key,
    data: Buffer.from(JSON.stringify(data)),
    renditions: {},
    references: [],
  };
}
