import { present } from '@billhook/contracts';
import {
  type ApiReply,
  type ApiRequest,
  endpointIdParam,
  parseBody,
  type Platform,
  refuseIfDisabled,
  type Route,
  sealedFor,
} from '@billhook/dialects';
import { newId } from '@billhook/domain';
import { z } from 'zod';
import { callerOf } from './account-routes';
import { API } from './paths';

const STEP = 100;

/** `until` is when the first step ran. Without it, a run would never end while new events keep failing. */
const stepBody = z.strictObject({ after: z.uuid().optional(), until: z.int().nonnegative().optional() });

/** For the dashboard of release 0.1.0, which may still be open in a browser. Each step is a recovery of some events. */
export const RETRY_ROUTES: readonly Route[] = [
  {
    method: 'POST',
    path: `${API}/endpoints/:id/retry_now`,
    summary: 'Make the retries that wait due now, oldest first. Post `next` back until it is null',
    body: stepBody,
    async handle(request: ApiRequest, whole: Platform): Promise<ApiReply> {
      const caller = await callerOf(request, whole, 'resend');
      const { scope, actor } = caller;
      const platform = sealedFor(caller, whole);
      const ref = { scope, id: endpointIdParam(request, 'id', 'webhook endpoint') };
      const { after, until = Date.now() } = parseBody(request, stepBody);
      const endpoint = await platform.endpoints.getEndpoint(ref);
      refuseIfDisabled(endpoint);
      const { events, nextCursor } = await platform.deliveryLog.listEndpointEvents({
        endpoint,
        statuses: ['waiting'],
        events: { startingAfter: after, createdUntil: until, limit: STEP },
      });
      const eventIds = events.map(({ event }) => present(event).id);
      const queued = (await platform.deliveryLog.sendEvents({ endpoint, eventIds })).ids.length;
      if (queued > 0)
        await platform.endpoints.noteReplay({ ref, actor, operationId: newId(), what: `waiting retries (${queued})` });
      return { status: 200, body: { data: { queued, next: nextCursor ? { after: nextCursor, until } : null } } };
    },
  },
];
