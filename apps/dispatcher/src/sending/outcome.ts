import type { Attempt } from '@billhook/contracts';
import { newId, type QueuedAttempt, parseRetryAfter, pendingAttempt, waitAfter } from '@billhook/domain';
import type { Reply } from '@billhook/egress';
import type { Target } from '../matching/endpoint-view';

/** What an attempt says about the receiver's capacity. An error that it answered promptly says nothing bad. */
export type Strain = 'none' | 'answered' | 'overloaded';

export interface Outcome {
  readonly attempt: Attempt;
  /** The next attempt, if there is to be one. */
  readonly retry?: QueuedAttempt;
  readonly strain: Strain;
}

export interface Exchange {
  readonly startedAt: number;
  readonly endedAt: number;
  readonly loggedHeaders: Record<string, string>;
  readonly reply: Reply;
}

const OVERLOAD_STATUSES = new Set([429, 502, 503, 504]);

/** Judges a finished exchange by the rules of the endpoint's dialect. */
export function outcomeOf(
  delivery: QueuedAttempt,
  target: Target,
  exchange: Exchange,
  keepReplyBody: boolean,
): Outcome {
  const { endpoint, dialect } = target;
  const { startedAt, endedAt, reply } = exchange;
  const { status = 0, failure } = reply;
  const attempt = pendingAttempt(delivery, dialect.name, startedAt);
  attempt.completedAt = endedAt;
  attempt.durationMs = Math.max(0, endedAt - startedAt);
  attempt.url = endpoint.url;
  attempt.requestHeaders = JSON.stringify(exchange.loggedHeaders);
  attempt.responseStatus = reply.status;

  const delivered = !failure && dialect.isSuccess(status);
  if (keepReplyBody && reply.status !== undefined && (!delivered || delivery.trigger === 'ping')) {
    attempt.responseBody = storable(reply.body.toString());
    attempt.responseContentType = storable(reply.headers.get('content-type')?.slice(0, 200));
  }
  if (delivered) {
    attempt.status = 'delivered';
    return { attempt, strain: 'none' };
  }

  const redirected = status >= 300 && status < 400;
  attempt.errorKind = failure?.kind ?? (redirected ? 'redirect' : 'status');
  attempt.errorMessage =
    storable(failure?.message.slice(0, 500)) ??
    `The receiver answered ${status}.${redirected ? ' Redirects are not followed.' : ''}`;
  const strain = failure || OVERLOAD_STATUSES.has(status) ? 'overloaded' : 'answered';
  const retryAfterMs =
    status === 429 || status === 503 ? parseRetryAfter(reply.headers.get('retry-after'), endedAt) : 0;
  const ladder =
    delivery.trigger === 'ping' || isGone(target, status)
      ? []
      : (endpoint.retrySchedule?.seconds ?? dialect.ladderSeconds);
  const waitMs = waitAfter(ladder, delivery.attempt, retryAfterMs);
  if (waitMs === undefined) {
    attempt.status = 'failed_permanently';
    return { attempt, strain };
  }
  const retry: QueuedAttempt = { ...delivery, id: newId(), attempt: delivery.attempt + 1, dueAt: endedAt + waitMs };
  attempt.status = 'failed';
  attempt.nextRetryAt = retry.dueAt;
  attempt.nextId = retry.id;
  return { attempt, retry, strain };
}

/** Whether this answer is going to disable the endpoint. */
export function isGone({ endpoint, dialect }: Target, status: number | undefined): boolean {
  return status === 410 && (dialect.goneDisables || endpoint.disableOnGone);
}

/** PostgreSQL's text cannot hold NUL. */
function storable(text: string | undefined): string | undefined {
  return text?.replaceAll('\0', '\uFFFD');
}
