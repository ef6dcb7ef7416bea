import type { Event } from '@billhook/contracts';
import {
  compileFilter,
  EVERY_SUBSCRIBER,
  type FilterField,
  fieldsIn,
  mismatchOf,
  patternCovers,
  shownEventId,
  shownEventTime,
  unknownFieldsOf,
} from '@billhook/domain';
import { JsonNode, sharedIndexOf, valueAt } from '@billhook/raw-json';
import { z } from 'zod';
import { bodyText, line, operatorId } from '../api/input';
import type { Route } from '../api/route';
import { visibleTypes } from '../api/subscriptions';
import { nativeRoute } from './native-route';
import { timeOf } from './present';
import { countSchema, oneOf, timeSchema } from './schemas';

const RECENT_EVENTS = 50;

const previewSchema = z.strictObject({
  object: z.literal('filter_preview'),
  checked: countSchema.describe(`How many recent events were tried: at most ${RECENT_EVENTS}.`),
  matched: countSchema.describe('How many of them pass.'),
  events: z
    .array(
      z.strictObject({
        id: z.string(),
        type: z.string(),
        aggregate_id: z.string().nullable(),
        references: z.array(z.string()),
        created: timeSchema,
        matches: z.boolean(),
      }),
    )
    .describe('Those that were tried, newest first.'),
  unknown_fields: z
    .array(z.string())
    .describe("The filter's paths that are in none of these events, and in no example or schema of their types."),
  fields: z
    .array(z.strictObject({ field: z.string(), example: z.string().nullable() }))
    .describe('Fields that a filter could name.'),
});

/** No filter has a say on an erased event, or on a test event for one endpoint. */
function isFiltered({ erased, testEndpointId = EVERY_SUBSCRIBER }: Event): boolean {
  return !erased && testEndpointId === EVERY_SUBSCRIBER;
}

function envelopeFieldsOf(event: Event | undefined): FilterField[] {
  return [
    { field: 'type', example: event?.type },
    { field: 'aggregate_id', example: event?.aggregateId },
    { field: 'company_id', example: event?.companyId },
    { field: 'correlation_id', example: event?.correlationId },
  ];
}

const nodesOf = (texts: readonly (string | undefined)[]): JsonNode[] =>
  [...new Set(texts)].flatMap((text) => (text ? [JsonNode.of(Buffer.from(text))] : []));

export const FILTER_PREVIEW_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'POST',
    path: '/v1/filter_preview',
    summary: 'Try a filter on the most recent events. Nothing is changed or sent',
    needs: 'read',
    scope: 'events:read',
    replies: { 200: oneOf(previewSchema) },
    body: z.strictObject({
      filter: z
        .record(z.string(), z.unknown())
        .nullish()
        .describe("As an endpoint's. Without one, every event passes."),
      enabled_events: z.array(line(128).min(1)).min(1).max(500).nullish().describe('Only these types; by default all.'),
      company_id: operatorId.nullish().describe("Only this company's events."),
    }),
    async handle({ request, platform, caller, body }) {
      const { accountId, livemode } = caller.scope;
      const patterns = body.enabled_events ?? ['*'];
      const companyId = body.company_id ?? undefined;
      // From the raw text, because parsing has rounded its numbers.
      const filter = body.filter ? valueAt(bodyText(request), ['filter'])?.toString() : undefined;
      // A bad filter is refused also if there is no event to try it on.
      if (filter) compileFilter(filter);

      const [catalog, recent] = await Promise.all([
        visibleTypes(platform, accountId),
        platform.catalog.listEvents({
          ...{ accountId, livemode, newestFirst: true, limit: RECENT_EVENTS },
          types: patterns.includes('*') ? [] : patterns,
          companyIds: companyId === undefined ? [] : [companyId],
        }),
      ]);
      const subscription = { events: patterns, companyId, filter };
      const tried = recent.events.filter(isFiltered);
      const events = tried.map((event) => ({
        id: shownEventId(event),
        type: event.type,
        aggregate_id: event.aggregateId ?? null,
        references: event.references,
        created: timeOf(shownEventTime(event)),
        matches: mismatchOf(subscription, event, event.type) === undefined,
      }));

      const types = catalog.filter(({ name }) => patterns.some((pattern) => patternCovers(pattern, name)));
      const payloads = [...tried.map(({ data }) => sharedIndexOf(data)), ...nodesOf(types.map((type) => type.example))];
      const schemas = nodesOf(types.map((type) => type.schema));
      const fields = [...fieldsIn(payloads, schemas), ...envelopeFieldsOf(tried[0])];
      const data = {
        object: 'filter_preview',
        checked: events.length,
        matched: events.filter(({ matches }) => matches).length,
        events,
        unknown_fields: filter ? unknownFieldsOf(filter, payloads, schemas) : [],
        fields: fields.map(({ field, example }) => ({ field, example: example ?? null })),
      };
      return { status: 200, body: { data } };
    },
  }),
];
