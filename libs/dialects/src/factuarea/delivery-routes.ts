import { type Attempt, type AttemptPage, AttemptStatus, type Endpoint, present } from '@billhook/contracts';
import { DAY_MS, patternCovers, PING_TYPE, quoted, Refusal, shownIdOf } from '@billhook/domain';
import { z } from 'zod';
import { PAGE_BYTES, withEvents } from '../api/attempt-events';
import { instant, line, uuidParam } from '../api/input';
import type { Route } from '../api/route';
import { nameIn, visibleTypes } from '../api/subscriptions';
import { formatOf, shownBody } from '../wire';
import { dialectOf, ENDPOINTS } from './endpoint-routes';
import { isThinTestEvent } from './event-data';
import { endpointRef, type NativeCall, nativeRoute } from './native-route';
import {
  commaList,
  type Cursors,
  firstShownPage,
  isBackward,
  oneOrMany,
  type Page,
  pageOf,
  timedPageQuery,
  timeRangeOf,
} from './paging';
import { presentDelivery, timeOf } from './present';
import {
  backlogSchema,
  bucketSchema,
  deliverySchema,
  listOf,
  oneOf,
  pingSchema,
  replaySchema,
  testEventSchema,
} from './schemas';
import { eventFormatOf } from './versions';

const status = z
  .enum([...Object.values(AttemptStatus), 'succeeded'])
  .transform((given) => (given === 'succeeded' ? 'delivered' : given));

const deliveriesQuery = timedPageQuery.extend({
  event: line(128).optional(),
  'event[in]': commaList.optional(),
  status: status.optional(),
  'status[in]': commaList.pipe(z.array(status)).optional(),
});

/**
 * The version in which an attempt's payload is shown: the endpoint's own if the caller reads that format. The dashboard
 * and the operator always see what was sent.
 */
function versionShown({ caller, style }: NativeCall, { apiVersion }: Endpoint): string | undefined {
  const asSent = !caller.credential || eventFormatOf(apiVersion) === eventFormatOf(style.payloadVersion);
  return asSent ? apiVersion : style.payloadVersion;
}

/**
 * Renders each payload again from its event, in the dialect or format of the attempt's endpoint. Large ones cut the page short,
 * at the end that is away from its cursor, so that the next page begins with what was left out.
 */
export async function deliveryPage(
  call: NativeCall,
  { attempts, hasMore }: Pick<AttemptPage, 'attempts' | 'hasMore'>,
  endpoints: readonly Endpoint[],
  cursors: Cursors = {},
  typedOnly = call.style.closedTypes,
): Promise<Page> {
  const { platform, caller } = call;
  const shown = new Map<Attempt, object | undefined>();
  let bytes = 0;
  for await (const [attempt, event] of withEvents(
    platform.catalog,
    caller.scope,
    isBackward(cursors) ? attempts.toReversed() : attempts,
  )) {
    const endpoint = endpoints.find(({ id }) => id === attempt.endpointId);
    if (typedOnly && (!event || event.type === PING_TYPE || isThinTestEvent(event))) {
      shown.set(attempt, undefined);
      continue;
    }
    const payload =
      event &&
      endpoint &&
      shownBody(event, { ...endpoint, apiVersion: versionShown(call, endpoint) }, dialectOf(platform, endpoint));
    shown.set(
      attempt,
      presentDelivery(attempt, event, payload, endpoint, endpoint && formatOf(endpoint)?.signatureHeader),
    );
    bytes += payload?.length ?? 0;
    if (bytes >= PAGE_BYTES) break;
  }
  const kept = attempts.filter((attempt) => shown.has(attempt));
  return pageOf(kept, hasMore || kept.length < attempts.length, (attempt) => shown.get(attempt), cursors);
}

export function refuseIfDisabled(endpoint: Endpoint): void {
  if (endpoint.status === 'disabled')
    throw new Refusal('conflict', 'resource_conflict', 'The endpoint is disabled. Enable it first.');
}

export const DELIVERY_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'GET',
    path: `${ENDPOINTS}/:id/deliveries`,
    summary: 'List the attempts to an endpoint, newest first',
    replies: { 200: listOf(deliverySchema) },
    scope: 'webhooks:read',
    query: deliveriesQuery,
    async handle(call) {
      const { platform, query } = call;
      const endpoint = await platform.endpoints.getEndpoint(endpointRef(call));
      const eventTypes = oneOrMany(query.event, query['event[in]']);
      const statuses = oneOrMany(query.status, query['status[in]']);
      const { accountId, livemode, id } = endpoint;
      const filters = {
        endpointIds: [id],
        eventTypes,
        statuses,
        oldestFirst: query.order === 'asc',
        ...timeRangeOf(query),
      };
      const body = await firstShownPage(query, async (cursors) => {
        const page =
          eventTypes && statuses
            ? await platform.deliveryLog.listAttempts({ accountId, livemode, ...filters, ...cursors })
            : { attempts: [], hasMore: false };
        return deliveryPage(call, page, [endpoint], cursors);
      });
      return { status: 200, body };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: `${ENDPOINTS}/:id/deliveries/:delivery`,
    summary: 'Read an attempt',
    replies: { 200: oneOf(deliverySchema) },
    scope: 'webhooks:read',
    async handle(call) {
      const endpoint = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const { accountId, livemode } = endpoint;
      const id = uuidParam(call.request, 'delivery', 'delivery');
      const page = await call.platform.deliveryLog.listAttempts({
        accountId,
        livemode,
        endpointIds: [endpoint.id],
        id,
        limit: 1,
      });
      const [data] = (await deliveryPage(call, page, [endpoint], {}, false)).data;
      if (!data) throw Refusal.notFound('delivery');
      return { status: 200, body: { data } };
    },
  }),

  nativeRoute({
    method: 'POST',
    path: `${ENDPOINTS}/:id/deliveries/:delivery/replay`,
    needs: 'resend',
    summary: 'Send the event of an attempt again, from attempt 1',
    replies: { 202: oneOf(replaySchema) },
    scope: 'webhooks:write',
    async handle(call) {
      const { platform, caller, operationId } = call;
      const ref = endpointRef(call);
      const endpoint = await platform.endpoints.getEndpoint(ref);
      refuseIfDisabled(endpoint);
      const attemptId = uuidParam(call.request, 'delivery', 'delivery');
      const queued = await platform.deliveryLog.replay({ endpoint, attemptId, operationId });
      await platform.endpoints.noteReplay({ ref, actor: caller.actor, operationId, what: `event ${queued.eventId}` });
      return {
        status: 202,
        body: { data: { new_delivery_id: queued.id, webhook_endpoint_id: shownIdOf(endpoint), status: 'queued' } },
      };
    },
  }),

  nativeRoute({
    method: 'POST',
    path: `${ENDPOINTS}/:id/ping`,
    needs: 'resend',
    summary: 'Send a signed webhook.ping, and wait for the answer',
    replies: { 200: oneOf(pingSchema) },
    scope: 'webhooks:write',
    async handle(call) {
      const { accountId, id } = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const attempt = await call.platform.dispatch.ping({ accountId, endpointId: id });
      const data = {
        success: attempt.status === 'delivered',
        http_status: attempt.responseStatus ?? null,
        response_body: attempt.responseBody ?? null,
        error_message: attempt.errorMessage ?? null,
        duration_ms: attempt.durationMs ?? 0,
        error_kind: attempt.errorKind ?? null,
      };
      return { status: 200, body: { data } };
    },
  }),

  nativeRoute({
    method: 'POST',
    path: `${ENDPOINTS}/:id/test_event`,
    summary: "Send the catalog's example of a type to this endpoint alone",
    replies: { 202: oneOf(testEventSchema) },
    scope: 'webhooks:write',
    body: z.object({ type: line(128).nullish() }),
    async handle(call) {
      const { platform, body, operationId } = call;
      const endpoint = await platform.endpoints.getEndpoint(endpointRef(call));
      refuseIfDisabled(endpoint);
      const { accountId, livemode, companyId } = endpoint;
      const dialect = dialectOf(platform, endpoint);
      const available = (await visibleTypes(platform, accountId)).filter(
        (type) => type.status === 'available' && nameIn(dialect, type),
      );
      const subscribed = endpoint.events.flatMap((pattern) =>
        available.filter((type) => patternCovers(pattern, nameIn(dialect, type) ?? '')),
      );
      const type = subscribed.find(
        (candidate) => !body.type || candidate.name === body.type || nameIn(dialect, candidate) === body.type,
      );
      if (!type)
        throw Refusal.invalid(
          'type',
          `${body.type ? quoted(body.type) : 'The first subscription'} is not an available type that the endpoint subscribes to.`,
        );

      const event = {
        accountId,
        livemode,
        companyId,
        type: type.name,
        data: Buffer.from(type.example ?? '{}'),
        idempotencyKey: `test event ${operationId}`,
      };
      const { verdicts } = await platform.catalog.accept({
        submissions: [{ events: [event], testEndpointId: endpoint.id }],
      });
      const { problem, receipts } = present(verdicts[0]);
      if (problem) throw Refusal.from(problem);
      return {
        status: 202,
        body: { data: { object: 'webhook_test_event', test: true, type: type.name, event_id: receipts[0]?.id } },
      };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: `${ENDPOINTS}/:id/backlog`,
    summary: 'What is waiting for an endpoint besides retries, and why',
    replies: { 200: oneOf(backlogSchema) },
    scope: 'webhooks:read',
    async handle(call) {
      const { accountId, id } = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const { reasons } = await call.platform.dispatch.getBacklog({ accountId, endpointId: id });
      const data = {
        object: 'webhook_backlog',
        count: reasons.reduce((sum, { count }) => sum + count, 0),
        reasons: reasons.map(({ reason, count, oldestAt }) => ({ reason, count, oldest_at: timeOf(oldestAt) })),
      };
      return { status: 200, body: { data } };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: `${ENDPOINTS}/:id/statistics`,
    summary: 'Successes, failures and latency for each five minutes, by default of the last day',
    replies: { 200: listOf(bucketSchema) },
    scope: 'webhooks:read',
    query: z.strictObject({ since: instant.optional() }),
    async handle(call) {
      const { accountId, id } = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const { buckets } = await call.platform.deliveryLog.getStatistics({
        accountId,
        endpointId: id,
        from: call.query.since ?? Date.now() - DAY_MS,
      });
      const data = buckets.map(({ start, delivered, failed, totalDurationMs }) => ({
        start: timeOf(start),
        delivered,
        failed,
        mean_duration_ms: Math.round(totalDurationMs / (delivered + failed)),
      }));
      return { status: 200, body: { data, has_more: false, next_cursor: null } };
    },
  }),
];
