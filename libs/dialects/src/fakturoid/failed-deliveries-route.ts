import type { Attempt } from '@billhook/contracts';
import { type FailureKind, shownEventTime } from '@billhook/domain';
import { RawJson } from '@billhook/raw-json';
import { z } from 'zod';
import { isAnswered, PAGE_BYTES, TRIED, withEvents } from '../api/attempt-events';
import { offsetOf, endpointIdParam } from '../api/input';
import type { Route } from '../api/route';
import { vendorRoute } from '../api/vendor-route';
import { shownBody } from '../wire';
import { admitWebhookManager } from './access';
import { deliveryBody, deliverySchema, idempotencyKey, timeSchema } from './delivery';
import { timeOf } from './time';
import { PAGE_SIZE, pageQuery } from './webhook-input';
import { WEBHOOKS } from './webhook-routes';

/** Enough for every event of a page to have been replayed many times. */
const MAX_ATTEMPTS_ON_PAGE = 100 * PAGE_SIZE;
/** A payload of ordinary size is shown even after large ones have used up the page's bytes. */
const ALWAYS_SHOWN_BYTES = 16 * 1024;

const FAILURES: Partial<Record<FailureKind, string>> = {
  tls: 'ssl_error',
  timeout: 'timeout',
  dns: 'connection_failed',
  blocked: 'connection_failed',
  refused: 'connection_failed',
  connection: 'connection_failed',
  token: 'connection_failed',
  // Fakturoid has no word for a request that was not made. This one says that the receiver could not be reached.
  too_large: 'connection_failed',
  breaker_open: 'connection_failed',
};

const attemptSchema = z.strictObject({
  id: z.int(),
  request_id: z.uuid(),
  response_status: z
    .string()
    .describe(
      'The HTTP status, or ssl_error, connection_failed, timeout or unknown_error. A delivery that was not sent because the receiver stayed down has connection_failed.',
    ),
  response_content_type: z.string().nullable(),
  response_body: z.string().nullable(),
  started_at: timeSchema,
  finished_at: timeSchema,
  created_at: timeSchema,
});

const failedDeliverySchema = z.strictObject({
  id: z.int(),
  event_name: z.string(),
  idempotency_key: z.uuid(),
  url: z.string(),
  body: deliverySchema,
  body_omitted: z
    .literal(true)
    .optional()
    .describe('The payload in body is left empty, because the page already holds 8 MiB of them.'),
  created_at: timeSchema,
  updated_at: timeSchema,
  deliveries: z.array(attemptSchema),
});

function presentAttempt(attempt: Attempt): z.input<typeof attemptSchema> {
  const finishedAt = timeOf(attempt.completedAt ?? attempt.createdAt);
  return {
    id: attempt.number,
    request_id: attempt.id,
    response_status: isAnswered(attempt)
      ? String(attempt.responseStatus)
      : (FAILURES[attempt.errorKind as FailureKind] ?? 'unknown_error'),
    response_content_type: attempt.responseContentType ?? null,
    response_body: attempt.responseBody ?? null,
    started_at: timeOf(attempt.createdAt),
    finished_at: finishedAt,
    created_at: finishedAt,
  };
}

export const FAILED_DELIVERIES_ROUTE: Route = vendorRoute(admitWebhookManager, {
  method: 'GET',
  path: `${WEBHOOKS}/:uuid/failed_deliveries.json`,
  summary: 'List the events for which every attempt failed, newest first and 40 to a page',
  query: pageQuery,
  replies: { 200: z.array(failedDeliverySchema) },
  async handle({ request, platform, caller: { scope }, query }) {
    const endpoint = await platform.endpoints.getEndpoint({ scope, id: endpointIdParam(request, 'uuid', 'webhook') });
    const ofWebhook = { accountId: scope.accountId, livemode: scope.livemode, endpointIds: [endpoint.id] };
    const { attempts: finals } = await platform.deliveryLog.listAttempts({
      ...ofWebhook,
      statuses: ['failed_permanently'],
      undeliveredOnly: true,
      lastPerEvent: true,
      offset: offsetOf(query.page, PAGE_SIZE),
      limit: PAGE_SIZE,
    });
    if (finals.length === 0) return { status: 200, body: [] };

    const eventIds = finals.map(({ eventId }) => eventId);
    const { attempts } = await platform.deliveryLog.listAttempts({
      ...ofWebhook,
      eventIds,
      statuses: TRIED,
      limit: MAX_ATTEMPTS_ON_PAGE,
    });
    const body: object[] = [];
    let bytes = 0;
    for await (const [final, event] of withEvents(platform.catalog, scope, finals)) {
      // An event expires a little before its attempts do.
      if (!event) continue;
      // Pages go by number and a client takes a short one for the last, so it is payloads that give way, not entries.
      const whole = shownBody(event, endpoint, { body: deliveryBody });
      const fits = whole && (bytes + whole.length <= PAGE_BYTES || whole.length <= ALWAYS_SHOWN_BYTES);
      if (fits) bytes += whole.length;
      body.push({
        id: event.sequence,
        event_name: final.eventName,
        idempotency_key: idempotencyKey(event.id, endpoint.id),
        url: final.url ?? endpoint.url,
        body: new RawJson(fits ? whole : deliveryBody({ ...event, data: Buffer.from('{}'), renditions: {} }, endpoint)),
        ...(!fits && { body_omitted: true }),
        created_at: timeOf(shownEventTime(event)),
        updated_at: timeOf(final.completedAt ?? final.createdAt),
        deliveries: attempts.filter(({ eventId }) => eventId === event.id).map(presentAttempt),
      });
    }
    return { status: 200, body };
  },
});
