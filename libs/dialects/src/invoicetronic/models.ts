// The vendor's three models. Its Go client refuses any key beyond these, and any id beyond 32 bits.
import type { Attempt, Endpoint, Event } from '@billhook/contracts';
import { shownEventTime } from '@billhook/domain';
import { z } from 'zod';
import { isAnswered } from '../api/attempt-events';
import { int32Of } from '../api/input';
import { isOn } from '../api/subscriptions';
import { payloadFor } from '../dialect';
import { givenAggregateId, nameOf } from '../payload-values';
import { identifierIn } from '../resource';

export const NAME = 'invoicetronic';
export const API_VERSION = 1;

const time = z.iso.datetime();
const row = { id: z.int32(), created: time, version: z.int32(), user_id: z.int32() };

export const webhookSchema = z.strictObject({
  ...row,
  company_id: z.int32().nullable(),
  url: z.string(),
  enabled: z.boolean(),
  secret: z.string().nullable().describe('Shown at creation only.'),
  description: z.string().nullable(),
  events: z.array(z.string()),
  failure_notified_at: time.nullable(),
});

export const historySchema = z.strictObject({
  ...row,
  web_hook_id: z.int32(),
  event: z.string(),
  event_id: z.int32(),
  attempt: z.int32(),
  status_code: z
    .int32()
    .describe('0 if no whole answer came, or if nothing was sent because the receiver stayed down.'),
  error: z.string().nullable(),
  date_time: time,
  success: z.boolean(),
});

export const deliverySchema = z.strictObject({
  id: z.int32(),
  user_id: z.int32(),
  company_id: z.int32().nullable(),
  resource_id: z.int32().nullable(),
  endpoint: z.string(),
  method: z.string(),
  status_code: z.int32(),
  success: z.boolean(),
  date_time: time,
  api_version: z.int32(),
});

export const logSchema = deliverySchema.extend({
  created: time,
  version: z.int32(),
  api_key_id: z.int32(),
  error: z.null(),
  user_agent: z.null(),
  query: z.null(),
  response_body: z.null(),
});

function timeOf(ms: number): string {
  return `${new Date(ms).toISOString().slice(0, 19)}Z`;
}

export function presentWebhook(endpoint: Endpoint): z.input<typeof webhookSchema> {
  return {
    id: endpoint.number,
    created: timeOf(endpoint.createdAt),
    version: endpoint.version,
    user_id: endpoint.accountNumber,
    company_id: int32Of(endpoint.companyId) ?? null,
    url: endpoint.url,
    enabled: isOn(endpoint),
    secret: endpoint.secret ?? null,
    description: endpoint.description ?? null,
    events: endpoint.events,
    failure_notified_at: endpoint.failureNotifiedAt === undefined ? null : timeOf(endpoint.failureNotifiedAt),
  };
}

export function presentHistory(attempt: Attempt, endpoint: Endpoint): z.input<typeof historySchema> {
  const success = attempt.status === 'delivered';
  const answered = isAnswered(attempt);
  return {
    id: attempt.number,
    created: timeOf(attempt.createdAt),
    version: 1,
    web_hook_id: endpoint.number,
    user_id: endpoint.accountNumber,
    event: attempt.eventName,
    event_id: attempt.eventNumber ?? attempt.eventSequence,
    attempt: attempt.attempt,
    status_code: answered ? (attempt.responseStatus ?? 0) : 0,
    error: success ? null : ((answered ? attempt.responseBody : undefined) ?? attempt.errorMessage ?? null),
    date_time: timeOf(attempt.createdAt),
    success,
  };
}

export type LoggedRequest = Pick<z.input<typeof deliverySchema>, 'endpoint' | 'method' | 'status_code'>;

/** To the vendor, an event is the record of an API request. `send.add` is a POST to `send`. */
export function requestBehind(name: string): LoggedRequest {
  const [endpoint = name, action] = name.split('.');
  if (action === 'delete') return { endpoint, method: 'DELETE', status_code: 200 };
  return { endpoint, method: 'POST', status_code: action === 'add' ? 201 : 200 };
}

/** An event that an earlier release accepted has no number, and keeps the id that its receivers have seen. */
export function idOf({ number, sequence }: Event): number {
  return number ?? sequence;
}

/** The ten fields of a delivery, in the vendor's order. */
export function thinRecord(event: Event, accountNumber: number): z.input<typeof deliverySchema> {
  return {
    id: idOf(event),
    user_id: accountNumber,
    company_id: int32Of(event.companyId) ?? null,
    resource_id: resourceIdOf(event) ?? null,
    ...requestBehind(nameOf(event, NAME)),
    success: true,
    date_time: timeOf(shownEventTime(event)),
    api_version: API_VERSION,
  };
}

export function presentLog(event: Event, accountNumber: number): z.input<typeof logSchema> {
  const record = thinRecord(event, accountNumber);
  // The request was made to the operator's own system, so Billhook knows nothing more about it.
  const unknown = { api_key_id: 0, error: null, user_agent: null, query: null, response_body: null };
  return { ...record, created: record.date_time, version: 1, ...unknown };
}

export function resourceIdOf(event: Event): number | undefined {
  const inPayload = (key: string): number | undefined => int32Of(identifierIn(payloadFor(event, NAME), event, key));
  const rendered = event.renditions[NAME] === undefined ? undefined : (inPayload('resource_id') ?? inPayload('id'));
  return rendered ?? int32Of(givenAggregateId(event)) ?? int32Of(identifierIn(event.data, event, 'id'));
}
