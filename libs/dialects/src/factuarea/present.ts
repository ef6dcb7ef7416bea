// The native API's objects. The keys after the vendor's own are Billhook's. Every key is always there, but for an event's
// `references` and `erased`.
import type { Attempt, Endpoint, EndpointHealth, Event, EventType, Recovery } from '@billhook/contracts';
import { familyOf, shownEventId, shownIdOf, shownEventTime } from '@billhook/domain';
import { RawJson } from '@billhook/raw-json';
import { type Dialect, wrap } from '../dialect';
import { exampleBodies } from '../example-bodies';
import { timeoutSecondsOf } from '../wire';
import { presentCredentials } from './credential-output';
import { dataOf } from './event-data';
import { DEFAULT_PAYLOAD_VERSION, eventFormatOf } from './versions';

/** The last time that was formatted is cached, because under load the same second is asked for thousands of times. */
let lastTime = { second: NaN, text: '' };

export function timeOf(ms: number | undefined): string | null {
  if (ms === undefined) return null;
  const second = Math.floor(ms / 1000);
  if (second !== lastTime.second) lastTime = { second, text: `${new Date(ms).toISOString().slice(0, 19)}Z` };
  return lastTime.text;
}

function rawOrNull(json: string | Buffer | undefined): RawJson | null {
  return json === undefined ? null : new RawJson(json);
}

/** An event without its `data`. */
function envelopeOf(event: Event, apiVersion: string): object {
  return {
    id: shownEventId(event),
    object: 'event',
    type: event.type,
    aggregate_id: event.aggregateId ?? null,
    correlation_id: event.correlationId ?? null,
    api_version: apiVersion,
    livemode: event.livemode,
    test: event.testEndpointId !== undefined,
    created: eventFormatOf(apiVersion).unixCreated
      ? Math.floor(shownEventTime(event) / 1000)
      : timeOf(shownEventTime(event)),
    sequence: event.sequence,
    company_id: event.companyId ?? null,
    references: event.references.length > 0 ? event.references : undefined,
    erased: event.erased || undefined,
  };
}

/** The body of a delivery. */
export function eventBody(event: Event, apiVersion: string = DEFAULT_PAYLOAD_VERSION): Buffer {
  return wrap(envelopeOf(event, apiVersion), 'data', dataOf(event, eventFormatOf(apiVersion)));
}

export function presentEventIn(apiVersion: string, event: Event): object {
  return { ...envelopeOf(event, apiVersion), data: new RawJson(dataOf(event, eventFormatOf(apiVersion))) };
}

export function presentEvent(event: Event): object {
  return presentEventIn(DEFAULT_PAYLOAD_VERSION, event);
}

export function presentEndpoint(endpoint: Endpoint, dialect: Dialect, recorded: EndpointHealth | undefined): object {
  const attempts = recorded ? recorded.deliveredInDay + recorded.failedInDay : 0;
  const streak = recorded?.epoch === endpoint.epoch || endpoint.status === 'disabled' ? recorded : undefined;
  const overlapEnd = endpoint.previousSecretValidUntil ?? 0;
  const scheme = endpoint.signatureScheme ?? (dialect.standardSignature && !endpoint.format ? 'standard' : 'vendor');
  return {
    id: shownIdOf(endpoint),
    object: 'webhook_endpoint',
    url: endpoint.url,
    description: endpoint.description ?? null,
    enabled_events: endpoint.events,
    status: endpoint.status,
    ip_allowlist: endpoint.ipAllowlist.length > 0 ? endpoint.ipAllowlist : null,
    api_version: endpoint.apiVersion ?? null,
    timeout_seconds: timeoutSecondsOf(endpoint, dialect),
    metadata: endpoint.metadata,
    custom_headers: endpoint.customHeaders,
    delivery_success_rate_24h:
      recorded && attempts > 0 ? Math.round((10_000 * recorded.deliveredInDay) / attempts) / 100 : null,
    last_delivery_at: timeOf(recorded?.lastDeliveryAt),
    last_failure_at: timeOf(recorded?.lastFailureAt),
    previous_secret_valid_until: overlapEnd > Date.now() ? timeOf(overlapEnd) : null,
    degraded_since: timeOf(streak?.failingSince),
    created_at: timeOf(endpoint.createdAt),
    updated_at: timeOf(endpoint.updatedAt),

    dialect: endpoint.dialect,
    livemode: endpoint.livemode,
    disabled_reason: endpoint.disabledReason ?? null,
    failure_streak: streak?.failureStreak ?? 0,
    company_id: endpoint.companyId ?? null,
    retry_schedule: endpoint.retrySchedule?.seconds ?? null,
    ordered: endpoint.ordered,
    rate_limit: endpoint.rateLimit ?? null,
    max_concurrency: endpoint.maxConcurrency ?? null,
    disable_on_gone: endpoint.disableOnGone,
    signature_scheme: scheme,
    public_key: scheme === 'standard_ed25519' ? endpoint.publicKey : null,
    filter: rawOrNull(endpoint.filter),
    format: endpoint.format ?? null,
    include_fields: endpoint.includeFields?.paths ?? null,
    ...presentCredentials(endpoint),
    secret: endpoint.secret,
  };
}

export function presentDelivery(
  attempt: Attempt,
  event: Event | undefined,
  payload: Buffer | undefined,
  endpoint?: Endpoint,
  signatureHeader?: string,
): object {
  const headers = JSON.parse(attempt.requestHeaders ?? '{}') as Record<string, string>;
  return {
    id: attempt.id,
    object: 'webhook_delivery',
    webhook_endpoint_id: endpoint?.importedId ?? attempt.endpointId,
    event_id: event?.ownId ?? attempt.eventId,
    event_name: attempt.eventType,
    status: attempt.status,
    attempt: attempt.attempt,
    next_retry_at: timeOf(attempt.nextRetryAt),
    completed_at: timeOf(attempt.completedAt),
    created_at: timeOf(attempt.createdAt),
    response_status: attempt.responseStatus ?? null,
    duration_ms: attempt.durationMs ?? null,
    response_body_truncated: attempt.responseBody ?? null,
    signature:
      headers[signatureHeader ?? ''] ??
      Object.entries(headers).find(([name]) => /-signature$/i.test(name))?.[1] ??
      null,
    request_headers: headers,
    payload: rawOrNull(payload) ?? {},

    aggregate_id: event?.aggregateId ?? null,
    references: event?.references ?? [],
    trigger: attempt.trigger,
    url: attempt.url ?? null,
    error_kind: attempt.errorKind ?? null,
    error_message: attempt.errorMessage ?? null,
  };
}

export function presentCatalogEntry(type: EventType, dialects: readonly Dialect[]): object {
  return {
    name: type.name,
    category: familyOf(type.name),
    description: type.description,
    status: type.status,
    names: type.names,
    schema: rawOrNull(type.schema),
    example: rawOrNull(type.example),
    bodies: exampleBodies(type, dialects),
  };
}

export function presentRecovery(recovery: Recovery, endpoint: Endpoint): object {
  return {
    id: recovery.id,
    object: 'webhook_recovery',
    webhook_endpoint_id: shownIdOf(endpoint),
    status: recovery.status === 'stopped' ? 'cancelled' : recovery.status,
    selection: recovery.selection,
    since: timeOf(recovery.since),
    until: timeOf(recovery.until),
    types: recovery.types,
    total: recovery.total,
    scanned: recovery.scanned,
    queued: recovery.queued,
    created_at: timeOf(recovery.createdAt),
    finished_at: timeOf(recovery.finishedAt),
  };
}
