import { type EventType, present } from '@billhook/contracts';
import { bodyText, DIALECTS, line, presentCatalogEntry, type Route, wholeList } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { valueAt } from '@billhook/raw-json';
import { z } from 'zod';
import { ADMIN, operatorRoute } from './operator-route';
import { eventTypeSchema, listOf, oneOf } from './schemas';

const EVENT_TYPES = `${ADMIN}/event_types`;
const jsonObject = z.record(z.string(), z.unknown());

const typeBody = z.strictObject({
  description: line(1000),
  schema: jsonObject.nullish(),
  example: jsonObject.nullish(),
  status: z.enum(['available', 'coming_soon', 'retired']).default('available'),
  names: z.record(line(64), line(128)).optional(),
});

function presentType(type: EventType): object {
  return { object: 'event_type', ...presentCatalogEntry(type, DIALECTS), built_in: type.builtIn };
}

export const EVENT_TYPE_ROUTES: readonly Route[] = [
  operatorRoute({
    method: 'PUT',
    path: `${EVENT_TYPES}/:name`,
    summary: 'Add an event type, or replace one. Its names in the dialects stay unless `names` is given',
    replies: { 200: oneOf(eventTypeSchema), 201: oneOf(eventTypeSchema) },
    body: typeBody,
    async handle({ request, platform, param, body }) {
      // From the raw text, so that an example's 10.50 stays as it is.
      const raw = (field: 'schema' | 'example'): string | undefined =>
        body[field] ? valueAt(bodyText(request), [field])?.toString() : undefined;
      const { description, status, names } = body;
      const type = {
        name: param('name'),
        description,
        status,
        schema: raw('schema'),
        example: raw('example'),
        names,
        keepNames: !names,
      };
      const { eventType, created } = await platform.catalog.putEventType(type);
      return { status: created ? 201 : 200, body: { data: presentType(present(eventType)) } };
    },
  }),

  operatorRoute({
    method: 'GET',
    path: EVENT_TYPES,
    needs: 'read',
    summary: 'List the event types, retired ones too',
    replies: { 200: listOf(eventTypeSchema) },
    handle: async ({ platform }) => wholeList((await platform.catalog.listEventTypes({})).eventTypes.map(presentType)),
  }),

  operatorRoute({
    method: 'GET',
    path: `${EVENT_TYPES}/:name`,
    needs: 'read',
    summary: 'Read an event type',
    replies: { 200: oneOf(eventTypeSchema) },
    async handle({ platform, param }) {
      const type = (await platform.catalog.listEventTypes({})).eventTypes.find(({ name }) => name === param('name'));
      if (!type) throw Refusal.notFound('event type');
      return { status: 200, body: { data: presentType(type) } };
    },
  }),

  operatorRoute({
    method: 'DELETE',
    path: `${EVENT_TYPES}/:name`,
    summary: 'Retire an event type, or with `family.*` a whole family',
    replies: { 204: null },
    async handle({ platform, param }) {
      await platform.catalog.retireEventTypes({ pattern: param('name') });
      return { status: 204 };
    },
  }),
];
