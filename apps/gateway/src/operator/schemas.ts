// For the API reference: what the operator's routes answer with, and the bodies that the raw scanner reads.
import { DIALECTS, nativeSchemas } from '@billhook/dialects';
import { EVENT_ID_PATTERN, MAX_BATCH_EVENTS, MAX_REFERENCES } from '@billhook/domain';
import { z } from 'zod';

const { anyObject, catalogEntrySchema, countSchema: count, idSchema, timeSchema } = nativeSchemas;
export const { errorSchema, listOf, oneOf } = nativeSchemas;
const time = timeSchema.nullable();

const label = z
  .string()
  .min(1)
  .max(255)
  // eslint-disable-next-line no-control-regex -- it is the control characters that are ruled out
  .regex(/^[^\x00-\x1f\x7f-\x9f]*$/);
const wholeNumber = z.number().min(0).refine(Number.isInteger).meta({ type: 'integer' });
const identifier = z.union([label, wholeNumber]);

const draftFields = z.strictObject({
  account_id: z.union([z.string().regex(/^[A-Za-z0-9_][A-Za-z0-9_.:@-]{0,127}$/), wholeNumber]),
  type: z.string().min(1).describe("A type in the catalog, or a vendor's name for it."),
  id: z
    .union([z.string().regex(EVENT_ID_PATTERN), wholeNumber])
    .nullish()
    .describe("The event's own id, unique in the account and mode. By default a UUID v7."),
  created: z
    .union([z.iso.datetime({ offset: true }), z.number().min(0)])
    .nullish()
    .describe("The event's own time, as ISO 8601 or Unix seconds. By default when it is accepted."),
  data: anyObject
    .nullish()
    .describe('Reaches the receivers byte for byte. Without it, {"<family>": {"id": <aggregate_id>}} is sent.'),
  aggregate_id: identifier
    .nullish()
    .describe('The document that the event is about. By default data.<family>.id. Required if there is no data.'),
  references: z
    .array(identifier)
    .max(MAX_REFERENCES)
    .nullish()
    .describe('Other names of the document, such as the invoice number, which a search finds.'),
  company_id: identifier.nullish(),
  correlation_id: label.nullish(),
  livemode: z.boolean().nullish().describe('True by default.'),
  renditions: z
    .strictObject(Object.fromEntries(DIALECTS.map(({ name }) => [name, anyObject.optional()])))
    .nullish()
    .describe('Per dialect, what it sends in the place of data.'),
  idempotency_key: label
    .nullish()
    .describe('Publishing the same event with the same key again gives the first answer.'),
});

export const draftSchema = draftFields.meta({
  id: 'EventDraft',
  // Not `anyOf`, from which client generators would make a union of two half-empty types.
  if: { required: ['data'], properties: { data: { type: 'object' } } },
  else: { required: ['aggregate_id'], properties: { aggregate_id: { type: ['string', 'integer'] } } },
  examples: [{ account_id: 'acme', type: 'invoice.paid', aggregate_id: 'inv_1', data: { invoice: { id: 'inv_1' } } }],
});

export const batchSchema = z.strictObject({ events: z.array(draftSchema).min(1).max(MAX_BATCH_EVENTS) });

export const receiptSchema = z
  .strictObject({
    id: z.string(),
    sequence: count,
    created: timeSchema,
    shadow: z.literal(true).optional().describe('Only if the account is in shadow mode: the event is never sent.'),
    warnings: z
      .array(z.strictObject({ code: z.string(), dialect: z.string(), param: z.string(), message: z.string() }))
      .optional()
      .describe('Only if a dialect cannot show all of the event, which was accepted all the same.'),
  })
  .meta({ id: 'Receipt' });

export const accountSchema = z
  .strictObject({
    id: z.string(),
    object: z.literal('account'),
    number: count.describe('Its id in the dialects whose ids are integers.'),
    name: z.string(),
    email: z.string().nullable(),
    tax_id: z.string().describe('Empty if it has none.'),
    locale: z.string().nullable().describe('The language of its portal and e-mails.'),
    shadow: z.boolean().describe('Its new events are matched, rendered and logged, and never sent.'),
    created_at: timeSchema,
    updated_at: timeSchema,
  })
  .meta({ id: 'Account' });

const credential = z.strictObject({
  id: z.string(),
  account_id: z.string(),
  dialect: z.string(),
  name: z.string(),
  created_at: timeSchema,
  last_used_at: time,
  revoked_at: time,
});
const shownOnce = z.string().optional().describe('Only in the answer that issues it.');

export const CREDENTIAL_SCHEMAS = {
  api_key: credential
    .extend({
      object: z.literal('api_key'),
      mode: z.enum(['live', 'test']),
      scopes: z.array(z.string()),
      company_ids: z.array(z.string()),
      active_status: z.boolean(),
      prefix: z.string(),
      secret: shownOnce,
    })
    .meta({ id: 'ApiKey' }),
  oauth_client: credential
    .extend({
      object: z.literal('oauth_client'),
      client_id: z.string(),
      manage_webhooks: z.boolean(),
      redirect_uris: z.array(z.string()),
      client_secret: shownOnce,
    })
    .meta({ id: 'OAuthClient' }),
};

export const eventTypeSchema = catalogEntrySchema
  .extend({ object: z.literal('event_type'), built_in: z.boolean() })
  .meta({ id: 'EventType' });

export const pipelineSchema = z.strictObject({
  object: z.literal('pipeline'),
  lags: z.array(z.strictObject({ group: z.string(), topic: z.string(), lag: count })),
  deferred_events: count,
  backlog_size: count,
  oldest_waiting_at: time,
  dead_letters: count,
  reconciliation: z.strictObject({ unchecked: count, gaps: count, repaired: count, last_repair_at: time }).nullable(),
});

export const failingEndpointSchema = z.strictObject({
  webhook_endpoint_id: idSchema,
  account_id: z.string(),
  livemode: z.boolean(),
  failure_streak: count,
  degraded_since: time,
  last_failure_at: time,
});

export const deadLetterSchema = z.strictObject({
  topic: z.string(),
  partition: count,
  offset: count,
  reason: z.string(),
  bytes: count,
  created_at: timeSchema,
});

export const redriveSchema = z.strictObject({ count });

export const rebuildSchema = z.strictObject({ accounts: count, credentials: count, endpoints: count });

export const restoreSchema = z
  .array(z.strictObject({ id: idSchema, webhook_endpoint_id: nativeSchemas.endpointIdSchema, livemode: z.boolean() }))
  .describe('The recoveries that were started.');

export const encryptionSchema = z.strictObject({
  object: z.literal('encryption'),
  current_key_id: z.string(),
  accounts_by_key: z.record(z.string(), count),
});
