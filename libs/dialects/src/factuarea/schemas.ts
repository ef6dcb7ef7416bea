// What `present.ts` and the routes answer with, for the API reference. The objects are strict, so the tests
// of the reference fail when a field is added there and not here.
import { AttemptStatus, EventTypeStatus, Trigger } from '@billhook/contracts';
import { z } from 'zod';
import { SIGNATURE_SCHEMES } from '../signatures';
import { credentialSchemas } from './credential-output';

export const idSchema = z.string().meta({ format: 'uuid' });
export const endpointIdSchema = z.string().describe('A UUID, unless the endpoint was imported with another id.');
export const timeSchema = z.string().meta({ format: 'date-time' });
export const countSchema = z.number().meta({ type: 'integer' });
export const anyObject = z.record(z.string(), z.unknown());
const textMap = z.record(z.string(), z.string());
const text = z.string().nullable();
const time = timeSchema.nullable();

export const oneOf = (item: z.ZodType): z.ZodType => z.strictObject({ data: item });

export const listOf = (item: z.ZodType): z.ZodType =>
  z.strictObject({
    data: z.array(item),
    has_more: z.boolean(),
    next_cursor: text.describe('Pass it as starting_after for the next page.'),
  });

export const errorSchema = z
  .strictObject({
    error: z.strictObject({
      type: z.string(),
      code: z.string(),
      subcode: z.string().optional(),
      message: z.string(),
      param: text.describe('The field or header at fault.'),
      doc_url: text,
      request_id: z.string(),
    }),
  })
  .meta({ id: 'Error' });

export const eventSchema = z
  .strictObject({
    id: z
      .string()
      .describe('A UUID, unless the publisher gave its own. The same on every attempt. Use it to drop duplicates.'),
    object: z.literal('event'),
    type: z.string(),
    aggregate_id: text.describe('The document that the event is about.'),
    correlation_id: text,
    api_version: z.string(),
    livemode: z.boolean(),
    test: z.boolean().describe('It was sent on request, to try an endpoint.'),
    created: z.union([timeSchema, countSchema]).describe('ISO 8601, or Unix seconds from api_version 2026-10-01 on.'),
    sequence: countSchema.describe("1, 2, 3… without gaps, in the account's events of one mode."),
    company_id: text,
    references: z
      .array(z.string())
      .optional()
      .describe('Other names of the document, such as its number. Only if it has any.'),
    erased: z
      .literal(true)
      .optional()
      .describe('Only once the operator has erased the payload. It is then never sent.'),
    data: anyObject.describe(
      'Byte for byte as it was published. From api_version 2026-10-01 on, type and object are added if it lacks them.',
    ),
  })
  .meta({ id: 'Event' });

const endpointFields = z.strictObject({
  id: endpointIdSchema,
  object: z.literal('webhook_endpoint'),
  url: z.string(),
  description: text,
  enabled_events: z
    .array(z.string())
    .describe("In the newer style, wildcards are shown as the vendor's names that they cover."),
  status: z
    .enum(['enabled', 'active', 'paused', 'disabled'])
    .describe(
      'Events wait while it is paused, and are skipped while it is disabled. In the newer style, and for a key with active_status, enabled is called active.',
    ),
  ip_allowlist: z.array(z.string()).nullable(),
  api_version: text,
  timeout_seconds: countSchema,
  metadata: textMap,
  custom_headers: textMap,
  delivery_success_rate_24h: z.number().nullable().describe('In per cent.'),
  last_delivery_at: time,
  last_failure_at: time,
  previous_secret_valid_until: time,
  degraded_since: time,
  created_at: timeSchema,
  updated_at: timeSchema,
  dialect: z.string(),
  livemode: z.boolean(),
  disabled_reason: text,
  failure_streak: countSchema,
  company_id: text,
  retry_schedule: z.array(countSchema).nullable().describe("Seconds between attempts; null for the dialect's own."),
  ordered: z.boolean().describe("Each document's events arrive in order."),
  rate_limit: z.number().nullable().describe('Requests a second.'),
  max_concurrency: countSchema.nullable(),
  disable_on_gone: z.boolean().describe('A 410 disables it.'),
  signature_scheme: z.enum(SIGNATURE_SCHEMES),
  public_key: text.describe('Verifies standard_ed25519 signatures.'),
  filter: anyObject.nullable(),
  format: text.describe("The format of its requests; null for the dialect's own."),
  include_fields: z.array(z.string()).nullable().describe('The paths of the payload that it is sent; null for all.'),
  ...credentialSchemas,
});

export const endpointSchema = endpointFields.meta({ id: 'WebhookEndpoint' });

const withSecret = endpointFields.extend({ secret: z.string().describe('Shown only here.') });

export const secretReplySchema = withSecret
  .extend({ data: withSecret.meta({ id: 'WebhookEndpointWithSecret' }) })
  .describe('The endpoint, both at the top level and in data.');

export const auditEntrySchema = z
  .strictObject({
    object: z.literal('audit_entry'),
    version: countSchema,
    type: z.string(),
    actor: z.string(),
    created_at: timeSchema,
    details: anyObject,
  })
  .meta({ id: 'AuditEntry' });

export const deliverySchema = z
  .strictObject({
    id: idSchema,
    object: z.literal('webhook_delivery'),
    webhook_endpoint_id: endpointIdSchema,
    event_id: z.string(),
    event_name: z.string(),
    status: z.enum(Object.values(AttemptStatus)),
    attempt: countSchema,
    next_retry_at: time,
    completed_at: time,
    created_at: timeSchema,
    response_status: countSchema.nullable(),
    duration_ms: countSchema.nullable(),
    response_body_truncated: text.describe('The first 1 KiB of a failed reply.'),
    signature: text,
    request_headers: textMap,
    payload: anyObject,
    aggregate_id: text.describe('The document that the event is about.'),
    references: z.array(z.string()),
    trigger: z.enum(Object.values(Trigger)),
    url: text,
    error_kind: text.describe(
      'Why it failed: status, redirect, dns, blocked, refused, tls, timeout, connection, token (the OAuth 2 issuer gave none), too_large (for its format), or breaker_open (no request was made, as the receiver stayed down for as long as the retry schedule lasts). ' +
        'Or why it was cancelled: endpoint_disabled, endpoint_deleted, recovery_cancelled, given_up, payload_erased, shadow_mode, or superseded (the event was delivered, or a replay or a recovery took its place).',
    ),
    error_message: text,
  })
  .meta({ id: 'WebhookDelivery' });

export const replaySchema = z.strictObject({
  new_delivery_id: idSchema,
  webhook_endpoint_id: endpointIdSchema,
  status: z.literal('queued'),
});

export const pingSchema = z.strictObject({
  success: z.boolean(),
  http_status: countSchema.nullable(),
  response_body: text,
  error_message: text,
  duration_ms: countSchema,
  error_kind: text,
});

export const testEventSchema = z.strictObject({
  object: z.literal('webhook_test_event'),
  test: z.literal(true),
  type: z.string(),
  event_id: idSchema,
});

export const backlogSchema = z.strictObject({
  object: z.literal('webhook_backlog'),
  count: countSchema,
  reasons: z.array(z.strictObject({ reason: z.string(), count: countSchema, oldest_at: timeSchema })),
});

export const bucketSchema = z.strictObject({
  start: timeSchema,
  delivered: countSchema,
  failed: countSchema,
  mean_duration_ms: countSchema,
});

export const catalogEntrySchema = z.strictObject({
  name: z.string(),
  category: z.string(),
  description: z.string(),
  status: z.enum(Object.values(EventTypeStatus)),
  names: textMap.describe('Its name in each other dialect that has one.'),
  schema: anyObject.nullable().describe('The JSON Schema of data.'),
  example: anyObject.nullable(),
  bodies: z.record(z.string(), anyObject).describe('The request body of its test event, in each dialect that has it.'),
});

export const recoverySchema = z
  .strictObject({
    id: idSchema,
    object: z.literal('webhook_recovery'),
    webhook_endpoint_id: endpointIdSchema,
    status: z.enum(['running', 'completed', 'cancelled']),
    selection: z.enum(['failed', 'missed', 'undelivered', 'all', 'owed']),
    since: time,
    until: time,
    types: z.array(z.string()),
    total: countSchema.describe('The events in the time range.'),
    scanned: countSchema.describe('Those that have been looked at.'),
    queued: countSchema.describe('Those that will be sent again.'),
    created_at: timeSchema,
    finished_at: time,
  })
  .meta({ id: 'WebhookRecovery' });

const companySchema = z.strictObject({
  id: z.string(),
  name: z.string(),
  tax_id: z.string().describe('Empty until the operator sets it.'),
});

const keySchema = z.strictObject({
  id: z.string(),
  name: z.string(),
  prefix: z.string(),
  scopes: z.array(z.string()),
  tier: z.string(),
  created_at: timeSchema,
  last_used_at: time,
  expires_at: time,
});

const egressAddresses = z.array(z.string()).describe('Where deliveries come from.');
const environment = z.enum(['live', 'test']);

export const callerSchema = z.strictObject({
  object: z.literal('account'),
  company: companySchema,
  plan: z.strictObject({ slug: z.string(), name: z.string() }),
  addon: z.strictObject({ active: z.boolean(), in_grace: z.boolean(), expires_at: time }),
  api_key: keySchema,
  egress_addresses: egressAddresses,
});

export const meSchema = z.strictObject({
  object: z.literal('me'),
  account: z.strictObject({
    id: idSchema,
    name: z.string(),
    environment,
    is_provider: z.literal(false),
    privileged_scopes: z.array(z.string()),
  }),
  api_key: keySchema.extend({ environment }),
  scope: z
    .array(companySchema.extend({ id: idSchema }))
    .describe('The one company to name in paths. Each mode has its own.'),
  client_accounts: z.array(anyObject),
  client_accounts_visible: z.literal(false),
  client_accounts_has_more: z.literal(false),
  egress_addresses: egressAddresses,
});
