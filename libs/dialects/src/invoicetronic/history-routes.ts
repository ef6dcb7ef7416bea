import { type AttemptOrder, type ListAttemptsRequest, present } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import { z } from 'zod';
import { TRIED } from '../api/attempt-events';
import { integerParam } from '../api/input';
import type { Route } from '../api/route';
import { type VendorCall, vendorRoute } from '../api/vendor-route';
import { admitting } from './access';
import { historySchema, presentHistory } from './models';
import { idFilter, pageQuery, pageReply, sortBy, windowOf } from './paging';

export const HISTORY = '/v1/webhookhistory';

const reading = admitting('webhookhistory:read');

/** The other fields are times, or the same in every record, and sort by time. */
const ORDERS: Partial<Record<keyof z.input<typeof historySchema>, AttemptOrder>> = {
  id: 'by_number',
  web_hook_id: 'by_endpoint',
  event: 'by_event_name',
  event_id: 'by_event_sequence',
  attempt: 'by_attempt',
  status_code: 'by_response_status',
  success: 'by_success',
  error: 'by_error',
};

const listQuery = pageQuery.extend({ sort: sortBy(historySchema.keyof().options), webhook_id: idFilter });

/** The attempts to the webhooks that the caller can see, or to one of them. */
async function findHistory(
  { platform, caller: { scope } }: VendorCall,
  selection: Partial<ListAttemptsRequest>,
  webhookId?: number,
): Promise<{ records: object[]; total: number }> {
  const { endpoints } = await platform.endpoints.listEndpoints({ scope });
  const wanted = endpoints.filter(({ number }) => webhookId === undefined || number === webhookId);
  if (wanted.length === 0) return { records: [], total: 0 };
  const byId = new Map(wanted.map((endpoint) => [endpoint.id, endpoint]));
  const { attempts, total } = await platform.deliveryLog.listAttempts({
    ...selection,
    accountId: scope.accountId,
    livemode: scope.livemode,
    endpointIds: [...byId.keys()],
    statuses: TRIED,
  });
  return { records: attempts.map((attempt) => presentHistory(attempt, present(byId.get(attempt.endpointId)))), total };
}

export const HISTORY_ROUTES: readonly Route[] = [
  vendorRoute(reading, {
    method: 'GET',
    path: HISTORY,
    summary: 'List delivery attempts',
    query: listQuery,
    replies: { 200: z.array(historySchema) },
    async handle(call) {
      const { sort, webhook_id } = call.query;
      const selection = { ...windowOf(call.query), order: ORDERS[sort.field], oldestFirst: !sort.descending };
      const { records, total } = await findHistory(call, selection, webhook_id);
      return pageReply(records, total);
    },
  }),

  vendorRoute(reading, {
    method: 'GET',
    path: `${HISTORY}/:id`,
    summary: 'Read a delivery attempt',
    replies: { 200: historySchema },
    async handle(call) {
      const number = integerParam(call.request, 'id', 'history record');
      const [record] = (await findHistory(call, { number, limit: 1 })).records;
      if (!record) throw Refusal.notFound('history record');
      return { status: 200, body: record };
    },
  }),
];
