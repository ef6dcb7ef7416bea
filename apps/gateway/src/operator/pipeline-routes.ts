import { instant, type Platform, type Route, timeOf, wholeList, wholeNumber } from '@billhook/dialects';
import { newId, shownIdOf } from '@billhook/domain';
import { z } from 'zod';
import { ACCOUNT } from './account-routes';
import { ADMIN, operatorRoute } from './operator-route';
import {
  deadLetterSchema,
  failingEndpointSchema,
  listOf,
  oneOf,
  pipelineSchema,
  rebuildSchema,
  redriveSchema,
  restoreSchema,
} from './schemas';

/** Null while a service that knows is away: the rest of the pipeline is most wanted just then. */
async function reconciliationOf({ catalog, deliveryLog }: Platform): Promise<object | null> {
  const answers = await Promise.all([catalog.getUncheckedCount({}), deliveryLog.getRepairs({})]).catch(() => undefined);
  if (!answers) return null;
  const [{ events }, { repaired, lastRepairAt, gaps }] = answers;
  return { unchecked: events, gaps, repaired, last_repair_at: timeOf(lastRepairAt) };
}

/** For the engineer on call: what is stuck, and the means to get it going. */
export const PIPELINE_ROUTES: readonly Route[] = [
  operatorRoute({
    method: 'GET',
    path: `${ADMIN}/pipeline`,
    needs: 'read',
    summary: 'Consumer lag, the backlog, the dead letters and what reconciliation has found',
    replies: { 200: oneOf(pipelineSchema) },
    async handle({ platform }) {
      const { lags, deferredEvents, backlogSize, oldestWaitingAt, deadLetters } = await platform.dispatch.getPipeline(
        {},
      );
      const data = {
        object: 'pipeline',
        reconciliation: await reconciliationOf(platform),
        lags: lags.map(({ group, topic, lag }) => ({ group, topic, lag })),
        deferred_events: deferredEvents,
        backlog_size: backlogSize,
        oldest_waiting_at: timeOf(oldestWaitingAt),
        dead_letters: deadLetters,
      };
      return { status: 200, body: { data } };
    },
  }),

  operatorRoute({
    method: 'GET',
    path: `${ADMIN}/failing_endpoints`,
    needs: 'read',
    summary: 'The endpoints with the longest failure streaks',
    replies: { 200: listOf(failingEndpointSchema) },
    query: z.strictObject({ limit: wholeNumber(1, 100).default(25) }),
    async handle({ platform, query }) {
      const { health } = await platform.deliveryLog.listFailing(query);
      return wholeList(
        health.map(({ endpointId, accountId, livemode, failureStreak, failingSince, lastFailureAt }) => ({
          webhook_endpoint_id: endpointId,
          account_id: accountId,
          livemode,
          failure_streak: failureStreak,
          degraded_since: timeOf(failingSince),
          last_failure_at: timeOf(lastFailureAt),
        })),
      );
    },
  }),

  operatorRoute({
    method: 'GET',
    path: `${ADMIN}/dead_letters`,
    needs: 'read',
    summary: 'The oldest records that could not be decoded',
    replies: { 200: listOf(deadLetterSchema) },
    handle: async ({ platform }) =>
      wholeList(
        (await platform.dispatch.listDeadLetters({})).letters.map(({ at, ...letter }) => ({
          ...letter,
          created_at: timeOf(at),
        })),
      ),
  }),

  operatorRoute({
    method: 'POST',
    path: `${ADMIN}/dead_letters/redrive`,
    summary: 'Send the dead letters back to their topics, or discard them',
    replies: { 200: oneOf(redriveSchema) },
    body: z.strictObject({ discard: z.boolean().default(false) }),
    handle: async ({ platform, body }) => ({
      status: 200,
      body: { data: await platform.dispatch.redriveDeadLetters(body) },
    }),
  }),

  operatorRoute({
    method: 'POST',
    path: `${ADMIN}/rebuild`,
    summary: 'Make the projections and the endpoints topic anew from the event streams',
    replies: { 200: oneOf(rebuildSchema) },
    handle: async ({ platform }) => ({ status: 200, body: { data: await platform.endpoints.rebuild({}) } }),
  }),

  operatorRoute({
    method: 'POST',
    path: `${ACCOUNT}/restore`,
    summary: "After Kafka has lost its data: queue again all that the account's endpoints are still owed",
    replies: { 202: oneOf(restoreSchema) },
    body: z.strictObject({ since: instant.optional(), until: instant.optional() }),
    async handle({ platform, param, body }) {
      const started = [];
      for (const livemode of [true, false]) {
        const { endpoints } = await platform.endpoints.listEndpoints({ scope: { accountId: param('id'), livemode } });
        for (const endpoint of endpoints.filter(({ status }) => status !== 'disabled')) {
          const { id } = await platform.deliveryLog.startRecovery({
            endpoint,
            operationId: newId(),
            selection: 'owed',
            ...body,
          });
          started.push({ id, webhook_endpoint_id: shownIdOf(endpoint), livemode });
        }
      }
      return { status: 202, body: { data: started } };
    },
  }),
];
