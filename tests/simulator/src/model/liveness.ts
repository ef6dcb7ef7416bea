// What must happen, and by when.
import { type Delivery, faultsDuring, isOn, isOverload, isSuccess, SETTLE_MS, termsDuring, wants } from './delivery';
import type { Request } from './record';
import type { Complain } from './safety';

const RETRY_LATE_MS = 1000;
/** It may take a sweep for a lane to learn of a row, and another to learn that the row's turn has come. */
const PROMPT_MS = 2500;
const GETS_THROUGH_MS = 60_000;
/** For the breaker to open, and for the probe after the ladder's end to time out. */
const GIVE_UP_WITHIN_MS = 150_000;
/** How long a fault's or an overload's effects may last. */
const AFTERMATH_MS = 20_000;

interface Due {
  /** The request that is due starts after this, and should at `at`. */
  readonly after: number;
  readonly at: number;
  readonly waitsForTurn: boolean;
}

function duesOf(delivery: Delivery): Due[] {
  const { requests, claims, event, mustBeOwed } = delivery;
  const dues: Due[] = mustBeOwed ? [{ after: event.at, at: event.at, waitsForTurn: true }] : [];
  for (const { trigger, from } of claims)
    if (trigger === 'replay') dues.push({ after: from, at: from, waitsForTurn: false });
  for (const { askedAt, finishedAt, selection, cancel } of delivery.endpoint.recoveries) {
    const isTaken =
      (selection === 'undelivered' || selection === 'all') &&
      !cancel &&
      event.at < askedAt &&
      termsDuring(delivery.endpoint, askedAt, finishedAt).every((terms) => wants(terms, event)) &&
      !requests.some(
        (request) => request.at <= finishedAt && (isSuccess(request) || request.endedAt > askedAt - SETTLE_MS),
      );
    if (isTaken) dues.push({ after: askedAt, at: finishedAt, waitsForTurn: true });
  }
  for (const request of requests.filter((one) => !isSuccess(one))) {
    const waits = delivery.waitsAfter(request);
    if (!waits.includes(undefined))
      dues.push({ after: request.at + 1, at: request.endedAt + Math.max(...(waits as number[])), waitsForTurn: true });
  }
  return dues;
}

/** Whatever is due goes out in time, unless the rules give a reason to wait. `earlier` is as for the order. */
export function checkPromptness(delivery: Delivery, earlier: readonly Delivery[], complain: Complain): void {
  const { seen, endpoint, event, requests, claims } = delivery;
  for (const due of duesOf(delivery)) {
    const doneAt = Math.min(
      ...requests
        .filter(({ at, endedAt, status }) => at >= due.after || (status === 200 && endedAt >= due.after))
        .map(({ at }) => at),
      ...delivery.givenUpAt.filter((at) => at >= due.after - SETTLE_MS),
    );
    if (doneAt <= due.at + RETRY_LATE_MS) continue;
    const made = claims.filter(({ from }) => from <= due.after);
    const last = requests.findLast(({ at }) => at < due.after);
    // The claim behind a retry is not known for sure, so any that it may be counts.
    const own =
      last && due.after === last.at + 1 ? made.filter(({ trigger }) => trigger === last.trigger) : made.slice(-1);
    const excusedAt = Math.min(
      ...[...own, ...made.filter(({ from }) => from === due.after)].map((claim) => delivery.stopOf(claim).may),
      ...claims.map(({ cancel, until }) =>
        cancel && (until >= due.after || cancel.answeredAt >= due.after || own.some((one) => one.cancel))
          ? cancel.askedAt
          : Infinity,
      ),
      // Another lane's success ends it, but only if that is known in time; and a crash can repeat or reorder anything.
      delivery.mayRepeat || (last && delivery.mayHaveTwoLanes(last) && claims.length > 1) ? 0 : Infinity,
    );
    const mayBeOrdered = (from: number, to: number): boolean =>
      termsDuring(endpoint, from, to).some(({ ordered }) => ordered);
    const hasTurns = due.waitsForTurn && mayBeOrdered(event.at, Math.min(doneAt, Number.MAX_VALUE));
    const turnAt = hasTurns
      ? Math.max(0, ...earlier.map((other) => (other.mayRepeat ? Infinity : other.mustBeClosedAt(doneAt))))
      : 0;

    const moments = [
      due.at,
      turnAt,
      ...endpoint.versions.map(({ answeredAt }) => answeredAt),
      ...seen.faults.map(({ until }) => until + AFTERMATH_MS + 1),
    ];
    for (const from of moments.filter((at) => at >= due.at && at < doneAt)) {
      const isLate = (limitMs: number): boolean =>
        from + limitMs < Math.min(doneAt, excusedAt) &&
        (from >= turnAt || !mayBeOrdered(from, from + limitMs)) &&
        isFree(delivery, from, from + limitMs);
      const before = (limitMs: number, since = AFTERMATH_MS): Request[] =>
        endpoint.requests.filter(({ at, endedAt }) => at <= from + limitMs && endedAt >= from - since);
      const isSlow = (request: Request): boolean => request.endedAt - request.at > 100 && !isOverload(request);
      // A retry in a partition that its account has left reaches the new one by way of the backlog.
      const hasMoved = faultsDuring(seen, due.after - 1, from, 'handover').length > 0;
      const promptMs =
        from === due.at && due.after < due.at && last?.at === due.after - 1 && !hasTurns && !hasMoved
          ? RETRY_LATE_MS
          : PROMPT_MS;
      const { ladder } = termsDuring(endpoint, from).at(-1) ?? { ladder: [] };
      const giveUpMs = 1000 * ladder.reduce((sum, seconds) => sum + seconds, 0) + GIVE_UP_WITHIN_MS;

      if (isLate(promptMs) && !before(promptMs).some((one) => isOverload(one) || isSlow(one)))
        return complain('late', from);
      if (
        isLate(GETS_THROUGH_MS) &&
        !before(GETS_THROUGH_MS).some((one) => isSlow(one) || (isOverload(one) && one.event.type === event.type))
      )
        return complain('starved by events that the receiver cannot take', from);
      const isUnchanged = !endpoint.versions.some(({ askedAt }) => askedAt >= from && askedAt <= from + giveUpMs);
      if (isLate(giveUpMs) && isUnchanged && before(giveUpMs, 0).every(isOverload))
        return complain('held by the breaker for longer than its ladder', from);
    }
  }
}

/** Whether no setting, hold or fault gives a reason to wait in that time. */
function isFree({ seen, endpoint }: Delivery, from: number, to: number): boolean {
  const holdEnd = ({ status, endedAt, retryAfterMs }: Request): number =>
    status === 410 ? endedAt + 3000 : status === 429 ? endedAt + Math.min(retryAfterMs, 3_600_000) : 0;
  return (
    termsDuring(endpoint, from, to).every(
      ({ status, rateLimit, maxConcurrency }) => status === 'enabled' && rateLimit === null && maxConcurrency === null,
    ) &&
    faultsDuring(seen, from - AFTERMATH_MS, to).length === 0 &&
    !endpoint.requests.some((request) => request.endedAt <= to && holdEnd(request) >= from)
  );
}

/** Once all is at rest, every delivery is final, and the log says what the receiver saw. */
export function checkEnd(delivery: Delivery, complain: Complain): void {
  const { endpoint, event, requests, claims, mustBeOwed } = delivery;
  const status = endpoint.statusOf(event);
  if (status === undefined) return;
  const succeeded = requests.some(isSuccess);
  const mayHaveFailed =
    delivery.givenUpAt.length > 0 ||
    requests.some((one) => !isSuccess(one) && delivery.waitsAfter(one).includes(undefined));
  const mayBeCancelled = claims.some((claim) => claim.cancel || delivery.stopOf(claim).may < Infinity);
  const isTrue: Record<string, boolean> = {
    delivered: succeeded,
    failed: mayHaveFailed,
    cancelled: mayBeCancelled,
    skipped: (!mustBeOwed && requests.length === 0) || event.erasure !== undefined,
  };
  if (!isTrue[status] || (succeeded && status !== 'delivered' && !delivery.mayRepeat))
    complain(`wrongly ${status} at the end`, event.at);
}

/** After a last recovery with all receivers well, an endpoint has every event that it wants. */
export function checkRecovered({ endpoint, event, requests }: Delivery, complain: Complain): void {
  const terms = endpoint.versions.at(-1)?.settings;
  if (terms && isOn(terms) && wants(terms, event) && !event.erasure && !requests.some(isSuccess))
    complain('not recovered', event.at);
}
