// What a receiver's answer means: for the log, for the delivery's next step, and for the pace of the endpoint.
import type { Attempt, Endpoint } from '@billhook/contracts';
import { dialectNamed, isSuccessFor, timeoutSecondsOf } from '@billhook/dialects';
import { type FailureKind, pendingAttempt, type QueuedAttempt } from '@billhook/domain';
import { LONGEST_HOLD_MS } from '../timing';
import { ladderOf, parseRetryAfter, waitAfter } from './ladder';
import { nextAttempt } from './runs';

/** One request, and what came of it. */
export interface Exchange {
  readonly startedAt: number;
  readonly url: string;
  /** A JSON object, with secret values masked. */
  readonly requestHeaders: string;
  /** Undefined if no status line came in time. */
  readonly status?: number;
  /** What went wrong with the connection, before or after the status line. */
  readonly failure?: { readonly kind: FailureKind; readonly message: string };
  /** The request had to wait, for a token, and the endpoint changed meanwhile. The attempt is still to be made. */
  readonly withdrawn?: boolean;
  readonly retryAfter?: string;
  readonly location?: string;
  /** Undefined if the operator keeps no reply bodies. */
  readonly reply?: { readonly body: Buffer; readonly contentType?: string };
}

/** What the log keeps of a request. */
export type Rendering = Pick<Exchange, 'url' | 'requestHeaders'>;

/** What an attempt says about the receiver's capacity. An error that it answered promptly says nothing bad. */
export type Strain = 'none' | 'answered' | 'overloaded';

export interface Outcome {
  readonly entry: Attempt;
  /** The next attempt, if there is to be one. */
  readonly retry?: QueuedAttempt;
  readonly strain: Strain;
  /** The receiver has asked for no requests at all before this time. */
  readonly holdUntil?: number;
  /** The answer is going to disable the endpoint. */
  readonly isGone?: boolean;
}

const OVERLOAD_STATUSES = new Set([429, 502, 503, 504]);

export function timeoutMsOf(endpoint: Endpoint): number {
  return 1000 * timeoutSecondsOf(endpoint, dialectNamed(endpoint.dialect));
}

/** `endpoint` is as it stands at the answer, so a ladder that was changed meanwhile counts. */
export function outcomeOf(attempt: QueuedAttempt, endpoint: Endpoint, exchange: Exchange, now: number): Outcome {
  const dialect = dialectNamed(endpoint.dialect);
  const { startedAt, status = 0, failure, reply } = exchange;
  const entry = pendingAttempt(attempt, dialect.name, startedAt);
  entry.completedAt = now;
  entry.durationMs = Math.max(0, now - startedAt);
  entry.url = exchange.url;
  entry.requestHeaders = exchange.requestHeaders;
  entry.responseStatus = exchange.status;

  // The status line decides. What follows it can cost the connection, but not the delivery.
  const delivered = isSuccessFor(endpoint, dialect, status);
  if (reply && exchange.status !== undefined && (!delivered || attempt.trigger === 'ping')) {
    entry.responseBody = storable(reply.body.toString());
    entry.responseContentType = storable(reply.contentType?.slice(0, 200));
  }
  if (delivered) {
    entry.status = 'delivered';
    return { entry, strain: 'none' };
  }

  Object.assign(entry, errorOf(exchange));
  const retryAfterMs = parseRetryAfter(exchange.retryAfter, now);
  const isGone = status === 410 && (dialect.goneDisables || endpoint.disableOnGone);
  const pace = {
    strain:
      exchange.status === undefined || failure?.kind === 'timeout' || OVERLOAD_STATUSES.has(status)
        ? 'overloaded'
        : 'answered',
    holdUntil: status === 429 && retryAfterMs > 0 ? now + Math.min(retryAfterMs, LONGEST_HOLD_MS) : undefined,
    isGone,
  } as const;
  const ladder = attempt.trigger === 'ping' || isGone ? [] : ladderOf(endpoint);
  const waitMs = waitAfter(ladder, attempt.attempt, retryAfterMs);
  if (waitMs === undefined) {
    entry.status = 'failed_permanently';
    return { entry, ...pace };
  }
  const retry = nextAttempt(attempt, now + waitMs);
  entry.status = 'failed';
  entry.nextRetryAt = retry.dueAt;
  entry.nextId = retry.id;
  return { entry, retry, ...pace };
}

function errorOf({ status, failure, location }: Exchange): Pick<Attempt, 'errorKind' | 'errorMessage'> {
  if (status === undefined) return { errorKind: failure?.kind, errorMessage: storable(failure?.message.slice(0, 500)) };
  if (status < 300 || status >= 400) return { errorKind: 'status', errorMessage: `The receiver answered ${status}.` };
  const target = location ? ` Location: ${storable(location.slice(0, 400))}` : '';
  return {
    errorKind: 'redirect',
    errorMessage: `The receiver answered ${status}. Redirects are not followed.${target}`,
  };
}

/** The log's entry for a delivery that fails for good without a request. */
export function heldTooLong(attempt: QueuedAttempt, dialect: string, now: number): Attempt {
  return {
    ...pendingAttempt(attempt, dialect, now),
    status: 'failed_permanently',
    completedAt: now,
    errorKind: 'breaker_open' satisfies FailureKind,
    errorMessage: 'Not sent: the receiver stayed unavailable for as long as the retry schedule lasts.',
  };
}

/** PostgreSQL's text cannot hold NUL. */
function storable(text: string | undefined): string | undefined {
  return text?.replaceAll('\0', '\uFFFD');
}
