import { AttemptStatus } from '@billhook/contracts';
import { DAY_MS, Refusal, shownIdOf } from '@billhook/domain';
import { z } from 'zod';
import { instant, line, uuidParam } from '../api/input';
import type { Route } from '../api/route';
import { refuseIfDisabled } from '../api/subscriptions';
import { deliveryPage } from './delivery-page';
import { ENDPOINTS } from './endpoint-routes';
import { endpointRef, nativeRoute } from './native-route';
import { commaList, firstShownPage, oneOrMany, timedPageQuery, timeRangeOf, wholeList } from './paging';
import { timeOf } from './present';
import { backlogSchema, bucketSchema, deliverySchema, listOf, oneOf, pingSchema, replaySchema } from './schemas';

const status = z
  .enum([...Object.values(AttemptStatus), 'succeeded'])
  .transform((given) => (given === 'succeeded' ? 'delivered' : given));

const deliveriesQuery = timedPageQuery.extend({
  event: line(128).optional(),
  'event[in]': commaList.optional(),
  status: status.optional(),
  'status[in]': commaList.pipe(z.array(status)).optional(),
});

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
      return wholeList(data);
    },
  }),
];
