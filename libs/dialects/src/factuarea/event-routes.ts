import type { Event } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import { isOperator } from '../api/caller';
import { eventIdParam } from '../api/event-ids';
import { line } from '../api/input';
import { dialectsShownIn } from '../api/offer';
import type { Route } from '../api/route';
import { visibleTypes } from '../api/subscriptions';
import { deliveryPage } from './delivery-page';
import { isThinTestEvent } from './event-data';
import { type NativeCall, nativeRoute } from './native-route';
import {
  commaList,
  eventPageQuery,
  firstShownPage,
  oneOrMany,
  pageOf,
  pageQuery,
  timeRangeOf,
  wholeList,
} from './paging';
import { presentCatalogEntry, presentEventIn } from './present';
import { catalogEntrySchema, deliverySchema, eventSchema, listOf, oneOf } from './schemas';

const eventsQuery = eventPageQuery.extend({
  type: line(128).optional(),
  'type[in]': commaList.optional(),
  aggregate_id: line(255).optional().describe('If no event has it as its aggregate_id, it is taken for a reference.'),
  reference: line(255).optional().describe("One of the event's references, such as an invoice number."),
  document: line(255).optional().describe('The aggregate_id or a reference.'),
});

async function eventInPath({ request, platform, caller: { scope } }: NativeCall): Promise<Event> {
  const ids = [await eventIdParam(request, 'id', platform, scope)];
  const [event] = (await platform.catalog.getEvents({ accountId: scope.accountId, livemode: scope.livemode, ids }))
    .events;
  if (!event) throw Refusal.notFound('event');
  return event;
}

export const EVENT_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'GET',
    path: '/v1/events',
    summary: 'List events, oldest first and without gaps',
    replies: { 200: listOf(eventSchema) },
    scope: 'events:read',
    query: eventsQuery,
    async handle({ request, platform, caller, style, query }) {
      const { accountId, livemode } = caller.scope;
      const types = oneOrMany(query.type, query['type[in]']);
      const filters = {
        types,
        aggregateId: query.aggregate_id,
        reference: query.reference,
        document: query.document,
        newestFirst: query.order === 'desc',
        ...timeRangeOf(query),
      };
      const show = (event: Event): object | undefined =>
        style.closedTypes && isThinTestEvent(event) ? undefined : presentEventIn(style.payloadVersion, event);
      const body = await firstShownPage(query, async (cursors) => {
        const { events, hasMore, cursorExpired } = types
          ? await platform.catalog.listEvents({ accountId, livemode, ...filters, ...cursors })
          : { events: [], hasMore: false };
        if (cursorExpired) request.replyHeaders['Billhook-Cursor-Expired'] = 'true';
        return pageOf(events, hasMore, show, cursors);
      });
      return { status: 200, body };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: '/v1/events/:id',
    summary: 'Read an event',
    replies: { 200: oneOf(eventSchema) },
    scope: 'events:read',
    handle: async (call) => ({
      status: 200,
      body: { data: presentEventIn(call.style.payloadVersion, await eventInPath(call)) },
    }),
  }),

  nativeRoute({
    method: 'GET',
    path: '/v1/events/:id/deliveries',
    summary: 'List the attempts to deliver an event, oldest first; also to endpoints that have been deleted',
    replies: { 200: listOf(deliverySchema) },
    scope: 'webhooks:read',
    query: pageQuery,
    async handle(call) {
      const {
        platform,
        caller: { scope },
      } = call;
      const { id, accountId, livemode } = await eventInPath(call);
      const { endpoints } = await platform.endpoints.listEndpoints({ scope });
      const restricted = scope.companyIds.length > 0;
      const filters = {
        eventIds: [id],
        dialect: scope.dialect,
        endpointIds: restricted ? endpoints.map((endpoint) => endpoint.id) : [],
        oldestFirst: true,
      };
      const body = await firstShownPage(call.query, async (cursors) => {
        const page =
          restricted && endpoints.length === 0
            ? { attempts: [], hasMore: false }
            : await platform.deliveryLog.listAttempts({ accountId, livemode, ...filters, ...cursors });
        return deliveryPage(call, page, endpoints, cursors);
      });
      return { status: 200, body };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: '/v1/event-catalog',
    summary: 'List the event types',
    replies: { 200: listOf(catalogEntrySchema) },
    scope: 'events:read',
    async handle({ platform, caller }) {
      const dialects = isOperator(caller) ? platform.dialects : await dialectsShownIn(platform, [caller.scope]);
      const data = (await visibleTypes(platform, caller.account.id)).map((type) => {
        const names = Object.entries(type.names).filter(([dialect]) => dialects.some(({ name }) => name === dialect));
        return presentCatalogEntry({ ...type, names: Object.fromEntries(names) }, dialects);
      });
      return wholeList(data);
    },
  }),
];
