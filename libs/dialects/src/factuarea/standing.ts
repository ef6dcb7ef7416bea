// Where an event stands with an endpoint, as the native API shows it.
import type { Standing } from '@billhook/contracts';
import { CANCEL_MESSAGES, DELIVERY_STATUSES, type FailureKind, type Wait } from '@billhook/domain';
import { RawJson } from '@billhook/raw-json';
import { z } from 'zod';
import { timeOf } from './present';
import { anyObject, countSchema, eventSchema, timeSchema } from './schemas';

const WAITS: Readonly<Record<Wait, string>> = {
  retry: 'An attempt failed, and it waits for its retry.',
  paused: 'The endpoint is paused. It is sent when the endpoint is resumed.',
  breaker_open:
    'The receiver seems to be down. It is tried at least every 15 seconds, and this is sent when it answers.',
  retry_after: 'The receiver has asked, with Retry-After, to be left alone.',
  rate_limited: "It waits for its place under the endpoint's rate limit.",
  ordered: 'An earlier event of the same document has not arrived yet.',
  in_flight: 'It has been sent, and the receiver has not answered yet.',
  queued: 'It is queued, and is sent as soon as possible.',
};

const FAILURES: Readonly<Record<FailureKind, string>> = {
  status: 'The receiver answered the last attempt with an error status.',
  redirect: 'The receiver answered the last attempt with a redirect.',
  dns: "The receiver's host name was not found.",
  blocked: "The receiver's address is not allowed.",
  refused: 'The receiver refused the connection.',
  tls: 'No secure connection to the receiver could be made.',
  timeout: 'The receiver did not answer in time.',
  connection: 'The connection to the receiver broke.',
  token: 'The issuer at token_url gave no access token.',
  too_large: "The event is too large for the endpoint's format.",
  breaker_open: 'The receiver stayed down for as long as the retry schedule lasts.',
};

const SKIPS = {
  not_subscribed: 'The endpoint was not subscribed to this type of event.',
  other_company: 'The endpoint was tied to another company.',
  disabled: 'The endpoint was disabled.',
  filtered: "It did not pass the endpoint's filter.",
  before_endpoint: 'It happened before the endpoint was made.',
  test_mode: 'Events of test mode are recorded, and not delivered.',
  payload_erased: 'Its payload has been erased.',
  shadow_mode: 'The account was in shadow mode, so it was only logged.',
  other_endpoint: 'It is a test event for another endpoint.',
} as const;

const MESSAGES: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  waiting: WAITS,
  failed: FAILURES,
  cancelled: CANCEL_MESSAGES,
  skipped: SKIPS,
};

export const endpointEventSchema = eventSchema
  .extend({
    delivery_status: z.enum(DELIVERY_STATUSES),
    delivery_reason: z
      .string()
      .nullable()
      .describe(
        Object.entries(MESSAGES)
          .map(([status, reasons]) => `If ${status}: ${Object.keys(reasons).join(', ')}.`)
          .join(' '),
      ),
    delivery_message: z.string().nullable().describe('The reason, as a sentence.'),
    waiting_until: timeSchema.nullable().describe('The earliest time at which it is sent, if that is known.'),
    failed_condition: anyObject.nullable().describe("The part of the endpoint's filter that it did not pass."),
  })
  .meta({ id: 'EndpointEvent' });

export const reconciliationSchema = z.strictObject({
  checked_through: countSchema.describe('The sequence number through which every event is accounted for.'),
  delivered: countSchema,
  waiting: countSchema,
  failed: countSchema,
  cancelled: countSchema,
  overdue: countSchema.describe('Those of the waiting that have failed an attempt, or are over a minute old.'),
});

export const sentSchema = z.strictObject({
  queued: z.array(z.string()),
  not_queued: z
    .array(z.string())
    .describe('They have arrived, are already on their way, are not for this endpoint, or are not stored.'),
});

export interface ShownStanding {
  readonly delivery_status: string;
  readonly delivery_reason: string | null;
  readonly delivery_message: string | null;
  readonly waiting_until: string | null;
  readonly failed_condition: RawJson | null;
}

export function presentStanding({ status, reason, until, failedCondition }: Standing): ShownStanding {
  return {
    delivery_status: status,
    delivery_reason: reason ?? null,
    delivery_message:
      failedCondition === undefined
        ? (MESSAGES[status]?.[reason ?? ''] ?? null)
        : `It did not pass this condition of the endpoint's filter: ${failedCondition}`,
    waiting_until: timeOf(until),
    failed_condition: failedCondition === undefined ? null : new RawJson(failedCondition),
  };
}
