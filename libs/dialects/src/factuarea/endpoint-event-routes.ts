// Which events an endpoint has got, which it has not, and what to do about those.
import {
  type Endpoint,
  type EndpointEvent,
  type EndpointEventPage,
  type Event,
  present,
  type Standing,
} from '@billhook/contracts';
import { DELIVERY_STATUSES, Refusal, shownEventId, shownIdOf, shownEventTime } from '@billhook/domain';
import { z } from 'zod';
import { hasScope, requireScope } from '../api/admission';
import { csvRecord } from '../api/csv';
import { byStoredId, eventId, eventIdParam } from '../api/event-ids';
import { line, wholeNumber } from '../api/input';
import type { Route } from '../api/route';
import { refuseIfDisabled } from '../api/subscriptions';
import { pathFor } from './companies';
import { ENDPOINTS } from './endpoint-routes';
import { endpointRef, type NativeCall, nativeRoute } from './native-route';
import { commaList, cursorAt, cursorsOf, eventPageQuery, forwardCursor, oneOrMany, timeRangeOf } from './paging';
import { presentEventIn, timeOf } from './present';
import { listOf, oneOf } from './schemas';
import { endpointEventSchema, presentStanding, reconciliationSchema, sentSchema } from './standing';

const EVENTS = `${ENDPOINTS}/:id/events`;
const MAX_CSV_ROWS = 10_000;
const CSV_STEP = 1000;
/** A file that takes longer than this to gather is ended, and links to the next. */
const MAX_CSV_MS = 5000;
const CSV_HEADER =
  'id,sequence,created,type,aggregate_id,references,company_id,delivery_status,delivery_reason,delivery_message,waiting_until\r\n';

const status = z.enum(DELIVERY_STATUSES);

const eventsQuery = eventPageQuery.extend({
  delivery_status: status.optional(),
  'delivery_status[in]': commaList.pipe(z.array(status)).optional(),
  type: line(128).optional(),
  'type[in]': commaList.optional(),
  aggregate_id: line(255).optional(),
  reference: line(255).optional(),
  document: line(255).optional().describe('An aggregate_id or a reference.'),
});

const csvQuery = eventsQuery.omit({ ending_before: true }).extend({
  limit: wholeNumber(1, MAX_CSV_ROWS).default(MAX_CSV_ROWS),
  starting_after: forwardCursor,
  cursor: forwardCursor,
});

const sendBody = z.strictObject({
  event_ids: z.array(eventId).min(1).max(100),
});

/** Skipped events are the rest of the account's feed, which only `events:read` opens. */
function statusesFor({ caller }: NativeCall, asked: readonly string[]): readonly string[] {
  if (asked.includes('skipped')) requireScope(caller, 'events:read');
  if (asked.length > 0 || hasScope(caller, 'events:read')) return asked;
  return DELIVERY_STATUSES.filter((name) => name !== 'skipped');
}

async function listEvents(
  call: NativeCall,
  endpoint: Endpoint,
  query: z.output<typeof eventsQuery>,
): Promise<EndpointEventPage> {
  const types = oneOrMany(query.type, query['type[in]']);
  const statuses = oneOrMany(query.delivery_status, query['delivery_status[in]']);
  if (!types || !statuses) return { events: [] };
  const { aggregate_id: aggregateId, reference, document } = query;
  const filters = {
    types,
    aggregateId,
    reference,
    document,
    newestFirst: query.order === 'desc',
    ...timeRangeOf(query),
  };
  return call.platform.deliveryLog.listEndpointEvents({
    endpoint,
    statuses: statusesFor(call, statuses),
    events: { ...filters, ...cursorsOf(query) },
  });
}

async function eventInPath(call: NativeCall, endpoint: Endpoint): Promise<{ event: Event; standing: Standing }> {
  const { catalog, deliveryLog } = call.platform;
  const ids = [await eventIdParam(call.request, 'event', call.platform, endpoint)];
  const [event] = (await catalog.getEvents({ accountId: endpoint.accountId, livemode: endpoint.livemode, ids })).events;
  const [standing] = event ? (await deliveryLog.getStandings({ endpoints: [endpoint], eventIds: ids })).standings : [];
  if (!event || !standing) throw Refusal.notFound('event');
  statusesFor(call, [standing.status]);
  return { event, standing };
}

function presentEndpointEvent({ style }: NativeCall, { event, standing }: EndpointEvent): object {
  return { ...presentEventIn(style.payloadVersion, present(event)), ...presentStanding(present(standing)) };
}

function csvRecordOf({ event, standing }: EndpointEvent): string {
  const { sequence, type, aggregateId, references, companyId } = present(event);
  const [id, created] = [shownEventId(present(event)), shownEventTime(present(event))];
  const { delivery_status, delivery_reason, delivery_message, waiting_until } = presentStanding(present(standing));
  const about = [id, sequence, timeOf(created), type, aggregateId, references.join(' | '), companyId];
  return csvRecord([...about, delivery_status, delivery_reason, delivery_message, waiting_until]);
}

export const ENDPOINT_EVENT_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'GET',
    path: `${ENDPOINTS}/:id/reconciliation`,
    summary: "Count an endpoint's deliveries by status, and say how far its events have been checked",
    replies: { 200: oneOf(reconciliationSchema) },
    scope: 'webhooks:read',
    async handle(call) {
      const endpoint = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const { checkedThrough, delivered, waiting, failed, cancelled, overdue } =
        await call.platform.deliveryLog.countDeliveries({ endpoint });
      return {
        status: 200,
        body: { data: { checked_through: checkedThrough, delivered, waiting, failed, cancelled, overdue } },
      };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: EVENTS,
    summary:
      'List events with their status at an endpoint, oldest first. A page may be short, or empty, and still have more',
    replies: { 200: listOf(endpointEventSchema) },
    scope: 'webhooks:read',
    query: eventsQuery,
    async handle(call) {
      const endpoint = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const { events, nextCursor } = await listEvents(call, endpoint, call.query);
      const next = cursorAt(nextCursor, cursorsOf(call.query));
      return {
        status: 200,
        body: {
          data: events.map((event) => presentEndpointEvent(call, event)),
          has_more: next !== null,
          next_cursor: next,
        },
      };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: `${EVENTS}.csv`,
    summary: 'The same list as CSV, without payloads. If there is more, the Link header leads to it',
    replies: { 200: null },
    textType: 'text/csv',
    scope: 'webhooks:read',
    query: csvQuery,
    async handle(call) {
      const { request, query } = call;
      const endpoint = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const deadline = Date.now() + MAX_CSV_MS;
      const records: string[] = [];
      let cursor = query.starting_after ?? query.cursor;
      do {
        const limit = Math.min(CSV_STEP, query.limit - records.length);
        const { events, nextCursor } = await listEvents(call, endpoint, { ...query, limit, starting_after: cursor });
        records.push(...events.map(csvRecordOf));
        cursor = nextCursor;
      } while (cursor && records.length < query.limit && Date.now() < deadline);
      const next = new URLSearchParams(request.query);
      next.set('starting_after', cursor ?? '');
      const headers = {
        'content-type': 'text/csv; charset=utf-8',
        'content-disposition': 'attachment; filename="events.csv"',
        'x-content-type-options': 'nosniff',
        ...(cursor && {
          link: `<${call.platform.publicUrl}${pathFor(request, ENDPOINTS)}/${shownIdOf(endpoint)}/events.csv?${next}>; rel="next"`,
        }),
      };
      return { status: 200, headers, text: CSV_HEADER + records.join('') };
    },
  }),

  nativeRoute({
    method: 'POST',
    path: `${EVENTS}/send`,
    needs: 'resend',
    summary: 'Send those of these events that have not arrived, now and once each',
    replies: { 202: oneOf(sentSchema) },
    scope: 'webhooks:write',
    body: sendBody,
    async handle(call) {
      const { platform, caller, body, operationId } = call;
      const ref = endpointRef(call);
      const endpoint = await platform.endpoints.getEndpoint(ref);
      refuseIfDisabled(endpoint);
      const eventIds = [...new Set(body.event_ids)];
      const given = await byStoredId(platform, endpoint, eventIds);
      const { ids } = await platform.deliveryLog.sendEvents({ endpoint, eventIds: [...given.keys()] });
      const queued = ids.map((id) => given.get(id) ?? id);
      if (queued.length > 0)
        await platform.endpoints.noteReplay({
          ref,
          actor: caller.actor,
          operationId,
          what: `chosen events (${queued.length})`,
        });
      return { status: 202, body: { data: { queued, not_queued: eventIds.filter((id) => !queued.includes(id)) } } };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: `${EVENTS}/:event`,
    summary: 'Read an event with its status at an endpoint',
    replies: { 200: oneOf(endpointEventSchema) },
    scope: 'webhooks:read',
    async handle(call) {
      const endpoint = await call.platform.endpoints.getEndpoint(endpointRef(call));
      return { status: 200, body: { data: presentEndpointEvent(call, await eventInPath(call, endpoint)) } };
    },
  }),

  nativeRoute({
    method: 'POST',
    path: `${EVENTS}/:event/give_up`,
    summary: 'Stop trying to deliver one event, which lets the later events of its document go',
    replies: { 200: oneOf(endpointEventSchema) },
    scope: 'webhooks:write',
    async handle(call) {
      const endpoint = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const { event, standing } = await eventInPath(call, endpoint);
      if (standing.status === 'delivered' || standing.status === 'skipped')
        throw new Refusal(
          'conflict',
          'resource_conflict',
          `The event was ${standing.status}, so there is nothing to give up.`,
        );
      await call.platform.deliveryLog.giveUp({ endpoint, eventIds: [event.id] });
      return { status: 200, body: { data: presentEndpointEvent(call, await eventInPath(call, endpoint)) } };
    },
  }),
];
