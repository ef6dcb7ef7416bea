// Makes a request with the code that the dispatchers use, from an event and an endpoint that the caller describes.
import { Delivery, Endpoint, Event } from '@billhook/contracts';
import {
  instant,
  line,
  NATIVE_DIALECT,
  nativeSchemas,
  operatorId,
  type Platform,
  renderRequest,
} from '@billhook/dialects';
import { newId, Refusal, refusingUnder } from '@billhook/domain';
import { checkIncludeFields, compileFormat, definitionSchema, formatName, TooLargeError } from '@billhook/formats';
import { valueAt } from '@billhook/raw-json';
import { z } from 'zod';

const EXAMPLE_KEY = 'ExampleExampleExampleExample0000';
const EXAMPLE_HEX_KEY = '0123456789abcdef'.repeat(4);

export const previewBody = z
  .strictObject({
    format: formatName.optional().describe('The name of a format. Give this or definition.'),
    definition: definitionSchema.optional(),
    event: z
      .strictObject({
        id: line(255).min(1).optional(),
        type: line(128).min(1).optional().describe('By default invoice.paid.'),
        data: nativeSchemas.anyObject.optional().describe("By default the type's example in the catalog."),
        created: instant.optional(),
        account_id: operatorId.optional(),
        aggregate_id: operatorId.optional(),
        company_id: operatorId.optional(),
        correlation_id: line(255).optional(),
        livemode: z.boolean().optional(),
      })
      .optional(),
    url: z.url().max(2048).optional(),
    metadata: z.record(line(255), line(500)).optional(),
    include_fields: z.array(z.string()).optional(),
    secret: z.string().min(1).max(1024).optional(),
    previous_secret: z.string().min(1).max(1024).optional().describe('Shows the request during a rotation.'),
    timestamp: z.int().min(0).max(253_402_300_799).optional().describe('The time of the attempt, in Unix seconds.'),
  })
  .meta({ examples: [{ format: 'stripe', event: { type: 'invoice.paid' } }] });

export const previewSchema = z
  .strictObject({
    object: z.literal('format_preview'),
    headers: z.record(z.string(), z.string()),
    body: z.string().describe('The exact text that is signed and sent.'),
    secret: z.string().describe('What it is signed with.'),
  })
  .meta({ id: 'FormatPreview' });

/** `raw` is the text of `given`, in which numbers are still as they were written. */
export async function preview(
  platform: Platform,
  given: z.output<typeof previewBody>,
  raw: Buffer,
  namedDefinition: string | undefined,
): Promise<object> {
  if ((given.format === undefined) === (given.definition === undefined))
    throw Refusal.invalid('format', 'Give either format, the name of one, or definition.');
  const formatDefinition = namedDefinition ?? valueAt(raw, ['definition'])?.toString() ?? '';
  const { secretPrefix, keyReading } = refusingUnder('definition', () => compileFormat(formatDefinition));
  if (given.include_fields) checkIncludeFields(given.include_fields);

  const now = given.timestamp === undefined ? Date.now() : 1000 * given.timestamp;
  const event = await eventOf(platform, given.event ?? {}, valueAt(raw, ['event', 'data']), now);
  const secret = given.secret ?? secretPrefix + (keyReading === 'hex' ? EXAMPLE_HEX_KEY : EXAMPLE_KEY);
  const endpoint = Endpoint.fromPartial({
    id: newId(),
    number: 1,
    accountNumber: 1,
    dialect: NATIVE_DIALECT.name,
    url: given.url ?? 'https://receiver.example/webhooks',
    metadata: given.metadata,
    format: given.format ?? 'preview',
    formatDefinition,
    includeFields: given.include_fields && { paths: given.include_fields },
    secret,
    previousSecret: given.previous_secret,
    previousSecretValidUntil: now + 1,
  });
  try {
    const attempt = { ...Delivery.fromPartial({ id: newId(), attempt: 1 }), event };
    const { headers, body } = renderRequest(attempt, endpoint, platform.branding, now);
    return { object: 'format_preview', headers, body: body.toString(), secret };
  } catch (error) {
    throw error instanceof TooLargeError ? Refusal.invalid('event', error.message) : error;
  }
}

async function eventOf(
  platform: Platform,
  given: NonNullable<z.output<typeof previewBody>['event']>,
  data: Buffer | undefined,
  now: number,
): Promise<Event> {
  const { id = newId(), type = 'invoice.paid', created = now, livemode = true } = given;
  const exampleOf = async (): Promise<Buffer> => {
    const known = (await platform.catalog.listEventTypes({})).eventTypes.find(({ name }) => name === type);
    if (!known) throw Refusal.invalid('event.type', 'event.type is not in the catalog, so event.data is required.');
    return Buffer.from(known.example ?? '{}');
  };
  return Event.fromPartial({
    ...{ id, type, created, livemode, sequence: 1 },
    data: data ?? (await exampleOf()),
    accountId: given.account_id ?? 'acme',
    aggregateId: given.aggregate_id,
    companyId: given.company_id,
    correlationId: given.correlation_id,
  });
}
