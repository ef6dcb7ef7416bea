// What must never happen.
import { type Delivery, faultsDuring, isOverload, isSuccess, SETTLE_MS, termsDuring } from './delivery';
import type { EndpointRecord, Observations, Request } from './record';

export type Complain = (rule: string, at: number) => void;

/** How late a timer may be, which a rate limit makes up for. */
const RATE_SLACK_MS = 11;
const LONGEST_HOLD_MS = 3_600_000;

export function checkRequests(delivery: Delivery, complain: Complain): void {
  const { endpoint, requests, claims } = delivery;
  requests.forEach((request, index) => {
    const { at, trigger, url, attempt } = request;
    const terms = termsDuring(endpoint, at);
    if (!terms.some(({ status }) => status === 'enabled')) complain('sent to an endpoint that is not enabled', at);
    if (!terms.some((one) => one.url === url)) complain('sent to an old URL', at);
    const made = claims.filter((claim) => claim.trigger === trigger && claim.from <= at);
    if (made.length === 0) return complain('sent although it was not owed', at);
    const mayBeHurried = attempt > 1 && claims.length > 1;
    if (
      !made.some(
        (claim) => at < delivery.stopOf(claim).must && (mayBeHurried || at < (claim.cancel?.answeredAt ?? Infinity)),
      )
    )
      complain('sent after it was cancelled', at);
    if (index > 0 && !delivery.mayRepeat) checkAgainstEarlier(delivery, request, requests.slice(0, index), complain);
  });
}

function checkAgainstEarlier(
  delivery: Delivery,
  request: Request,
  earlier: readonly Request[],
  complain: Complain,
): void {
  const { at, attempt, trigger } = request;
  const asked = delivery.claims.filter((claim) => claim.trigger !== 'publish' && claim.from <= at);
  if (asked.length > 0 && earlier.some((one) => delivery.mayHaveTwoLanes(one))) return;
  const last = earlier.at(-1) as Request;
  if (last.endedAt > at) return complain('two requests at once', at);
  const success = earlier.findLast(isSuccess);
  if (success && !asked.some(({ again, from, trigger: kind }) => again && kind === trigger && from >= success.endedAt))
    return complain('sent again after a success', at);

  const begunBy = (one: Request, before: Request | undefined): boolean => {
    if (!before || one.attempt !== before.attempt + 1 || one.trigger !== before.trigger) return true;
    return !delivery.waitsAfter(before).some((wait) => wait !== undefined && one.at >= before.endedAt + wait);
  };
  if (!begunBy(request, last)) return;
  // It is not the next step of the ladder, so it has to be the first request of a claim of its own.
  const all = [...earlier, request];
  const begun = all.filter((one, index) => one.trigger === trigger && begunBy(one, all[index - 1])).length;
  const mayBegin = attempt === 1 || trigger === 'recovery';
  if (!mayBegin || begun > delivery.claims.filter((claim) => claim.trigger === trigger && claim.from <= at).length)
    complain(
      attempt === last.attempt + 1 && trigger === last.trigger
        ? 'a retry that is early, or one too many'
        : 'a second ladder',
      at,
    );
}

/** `earlier` are the deliveries of the same document to the same endpoint. */
export function checkOrder(delivery: Delivery, earlier: readonly Delivery[], complain: Complain): void {
  const [first] = delivery.requests;
  if (first?.trigger !== 'publish') return;
  for (const other of earlier) {
    if (!other.mustBeOwed || other.mayBeClosedAt <= first.at) continue;
    // A cancelled recovery may have taken the place of the publisher's claim.
    if (other.claims.some(({ cancel }) => cancel && cancel.askedAt <= first.at)) continue;
    if (termsDuring(delivery.endpoint, other.event.at, first.at).every(({ ordered }) => ordered))
      complain('out of order', first.at);
  }
}

export function checkGivingUp({ endpoint, event, givenUpAt }: Delivery, complain: Complain): void {
  for (const at of givenUpAt) {
    const heldSince = (ladder: readonly number[]): number =>
      at - 1000 * ladder.reduce((sum, seconds) => sum + seconds, 0);
    const isFair = termsDuring(endpoint, at - SETTLE_MS, at).some(({ ladder }) => {
      const since = heldSince(ladder);
      const wasPaused = endpoint.versions.some(
        ({ settings, answeredAt }, index, all) =>
          settings.status === 'paused' &&
          answeredAt < at - SETTLE_MS &&
          (all[index + 1]?.askedAt ?? Infinity) > Math.max(since, answeredAt),
      );
      return (
        event.at <= since && !wasPaused && endpoint.requests.some((one) => isOverload(one) && one.endedAt <= since)
      );
    });
    if (!isFair) complain('failed by the breaker before its ladder was over', at);
  }
}

/** Limits hold for each pool, and a lane's new owner starts its count anew. A hold is for all. */
export function checkPace(seen: Observations, endpoint: EndpointRecord, complain: Complain): void {
  const { requests } = endpoint;
  const holds = requests.filter(({ status, retryAfterMs }) => status === 429 && retryAfterMs > 0);
  const hasMoved = (from: number, to: number): boolean =>
    faultsDuring(seen, from, to).some(({ kind }) => kind !== 'stall');
  for (const pool of Map.groupBy(requests, (request) => request.pool).values()) {
    let inFlight: Request[] = [];
    pool.forEach((request, index) => {
      const { at } = request;
      const terms = termsDuring(endpoint, at);
      const last = pool[index - 1];
      const spacing = Math.min(...terms.map(({ rateLimit }) => (rateLimit === null ? 0 : 1000 / rateLimit)));
      if (last && at - last.at < spacing - RATE_SLACK_MS && !hasMoved(last.at, at))
        complain('faster than rate_limit', at);
      inFlight = [...inFlight.filter((one) => one.endedAt > at && !hasMoved(one.at, at)), request];
      if (terms.every(({ maxConcurrency }) => inFlight.length > (maxConcurrency ?? 256)))
        complain('more than max_concurrency', at);

      for (const hold of holds) {
        if (at <= hold.endedAt || at >= hold.endedAt + Math.min(hold.retryAfterMs, LONGEST_HOLD_MS)) continue;
        // Another lane learns of a hold through the backlog, and a crash can lose it on its way there.
        const isOtherLane = hold.pool !== request.pool || hasMoved(hold.at, at);
        const isUnknown =
          at < hold.endedAt + 2 * SETTLE_MS || faultsDuring(seen, hold.at, hold.endedAt + 2 * SETTLE_MS).length > 0;
        if (!isOtherLane || !isUnknown) complain('sent during a Retry-After', at);
      }
    });
  }
}
