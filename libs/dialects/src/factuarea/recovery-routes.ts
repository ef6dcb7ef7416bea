import type { Endpoint } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import { z } from 'zod';
import { instant, line, uuidParam } from '../api/input';
import type { Route } from '../api/route';
import { checkSubscriptions, refuseIfDisabled } from '../api/subscriptions';
import { dialectOf, ENDPOINTS } from './endpoint-routes';
import { endpointRef, NAME, nativeRoute } from './native-route';
import { pageOf } from './paging';
import { presentRecovery } from './present';
import { listOf, oneOf, recoverySchema } from './schemas';

const RECOVERIES = `${ENDPOINTS}/:id/recoveries`;

const recoveryBody = z.strictObject({
  selection: z.enum(['failed', 'missed', 'undelivered', 'all']).default('undelivered'),
  since: instant.optional(),
  until: instant.optional(),
  types: z.array(line(128)).max(500).default([]),
});

function recoveriesOf({ accountId, id }: Endpoint): { accountId: string; endpointId: string } {
  return { accountId, endpointId: id };
}

export const RECOVERY_ROUTES: readonly Route[] = [
  nativeRoute({
    method: 'POST',
    path: RECOVERIES,
    needs: 'resend',
    summary: 'Start sending again, in bulk, what has not arrived, and make waiting retries due now',
    replies: { 202: oneOf(recoverySchema) },
    scope: 'webhooks:write',
    body: recoveryBody,
    async handle(call) {
      const { platform, caller, body, operationId } = call;
      const ref = endpointRef(call);
      const endpoint = await platform.endpoints.getEndpoint(ref);
      refuseIfDisabled(endpoint);
      if ((body.since ?? 0) >= (body.until ?? Infinity))
        throw Refusal.invalid('until', 'until must be later than since.');
      await checkSubscriptions(
        platform,
        endpoint.accountId,
        dialectOf(platform, { dialect: NAME }),
        body.types,
        'types',
      );
      const recovery = await platform.deliveryLog.startRecovery({ endpoint, operationId, ...body });
      await platform.endpoints.noteReplay({ ref, actor: caller.actor, operationId, what: `${body.selection} events` });
      return { status: 202, body: { data: presentRecovery(recovery, endpoint) } };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: RECOVERIES,
    summary: 'List the last 100 recoveries, newest first',
    replies: { 200: listOf(recoverySchema) },
    scope: 'webhooks:read',
    async handle(call) {
      const endpoint = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const { recoveries } = await call.platform.deliveryLog.listRecoveries(recoveriesOf(endpoint));
      return { status: 200, body: pageOf(recoveries, false, (recovery) => presentRecovery(recovery, endpoint)) };
    },
  }),

  nativeRoute({
    method: 'GET',
    path: `${RECOVERIES}/:recovery`,
    summary: 'Read the progress of a recovery',
    replies: { 200: oneOf(recoverySchema) },
    scope: 'webhooks:read',
    async handle(call) {
      const id = uuidParam(call.request, 'recovery', 'recovery');
      const endpoint = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const [recovery] = (await call.platform.deliveryLog.listRecoveries({ ...recoveriesOf(endpoint), id })).recoveries;
      if (!recovery) throw Refusal.notFound('recovery');
      return { status: 200, body: { data: presentRecovery(recovery, endpoint) } };
    },
  }),

  nativeRoute({
    method: 'POST',
    path: `${RECOVERIES}/:recovery/cancel`,
    needs: 'resend',
    summary: 'Stop a recovery, and drop what it has queued',
    replies: { 200: oneOf(recoverySchema) },
    scope: 'webhooks:write',
    async handle(call) {
      const id = uuidParam(call.request, 'recovery', 'recovery');
      const endpoint = await call.platform.endpoints.getEndpoint(endpointRef(call));
      const recovery = await call.platform.deliveryLog.cancelRecovery({ ...recoveriesOf(endpoint), id });
      return { status: 200, body: { data: presentRecovery(recovery, endpoint) } };
    },
  }),
];
