import type { Attempt, Endpoint } from '@billhook/contracts';
import {
  type ApiReply,
  type ApiRequest,
  type Caller,
  parseBody,
  type Platform,
  type Route,
  uuidParam,
} from '@billhook/dialects';
import { newId, Refusal } from '@billhook/domain';
import { z } from 'zod';
import { callerOf } from './account-routes';
import { API } from './paths';

const STEP = 100;

/** `until` is when the first step ran. Without it, later steps would replay the failures of this run's own replays. */
const stepBody = z.strictObject({ after: z.uuid().optional(), until: z.int().nonnegative().optional() });

/** Whether nothing has happened to the event since this failure, and its retry is still to come. */
async function awaitsRetry(platform: Platform, endpoint: Endpoint, attempt: Attempt): Promise<boolean> {
  if (attempt.epoch !== endpoint.epoch || (attempt.nextRetryAt ?? 0) <= Date.now()) return false;
  const { accountId, livemode, id } = endpoint;
  const newest = { accountId, livemode, endpointIds: [id], eventIds: [attempt.eventId], limit: 1 };
  return (await platform.deliveryLog.listAttempts(newest)).attempts[0]?.id === attempt.id;
}

async function replayWaiting(
  platform: Platform,
  { scope, actor }: Caller,
  endpoint: Endpoint,
  failures: readonly Attempt[],
): Promise<number> {
  let queued = 0;
  for (const attempt of failures) {
    if (!(await awaitsRetry(platform, endpoint, attempt))) continue;
    await platform.deliveryLog.replay({ endpoint, attemptId: attempt.id, operationId: newId() });
    queued++;
  }
  if (queued > 0) {
    const what = `waiting retries (${queued})`;
    await platform.endpoints.noteReplay({ ref: { scope, id: endpoint.id }, actor, operationId: newId(), what });
  }
  return queued;
}

/** A recovery leaves alone what still has a retry to come, but someone who has mended a receiver will not wait hours. */
export const RETRY_ROUTES: readonly Route[] = [
  {
    method: 'POST',
    path: `${API}/endpoints/:id/retry_now`,
    summary: 'Replay the deliveries that wait for a retry, oldest first. Post `next` back until it is null',
    body: stepBody,
    async handle(request: ApiRequest, platform: Platform): Promise<ApiReply> {
      const caller = await callerOf(request, platform);
      const id = uuidParam(request, 'id', 'webhook endpoint');
      const { after, until = Date.now() } = parseBody(request, stepBody);
      const endpoint = await platform.endpoints.getEndpoint({ scope: caller.scope, id });
      if (endpoint.status === 'disabled')
        throw new Refusal('conflict', 'resource_conflict', 'The endpoint is disabled. Enable it first.');
      const { attempts, hasMore } = await platform.deliveryLog.listAttempts({
        accountId: endpoint.accountId,
        livemode: endpoint.livemode,
        endpointIds: [id],
        statuses: ['failed'],
        oldestFirst: true,
        createdUntil: until,
        startingAfter: after,
        limit: STEP,
      });
      const queued = await replayWaiting(platform, caller, endpoint, attempts);
      return { status: 200, body: { data: { queued, next: hasMore ? { after: attempts.at(-1)?.id, until } : null } } };
    },
  },
];
