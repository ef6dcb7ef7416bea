// What the rules say of one event and one endpoint, given what was seen. A change is in doubt until it is answered,
// so most questions have two forms: what may be so, and what must be.
import type { EndpointRecord, Fault, Observations, Published, Request, Version } from './record';

export type Terms = Version['settings'];

/** Someone's claim that the event be sent: its publisher's, a replay's or a recovery's. */
export interface Claim {
  readonly trigger: 'publish' | 'replay' | 'recovery';
  readonly from: number;
  /** A recovery reaches the event at some time up to this one. */
  readonly until: number;
  /** It asks for the event even if that has been delivered. */
  readonly again: boolean;
  readonly cancel?: { readonly askedAt: number; readonly answeredAt: number };
}

/** How long an outcome takes to become durable, when nothing stalls. */
export const SETTLE_MS = 1000;

export const isSuccess = ({ status }: Request): boolean => status === 200;
export const isOverload = ({ status }: Request): boolean => [0, 429, 502, 503, 504].includes(status);
export const isOn = ({ status }: Terms): boolean => status === 'enabled' || status === 'paused';

/** The settings that may have counted at some moment from `from` to `to`. */
export function termsDuring({ versions }: EndpointRecord, from: number, to = from): Terms[] {
  return versions
    .filter(({ askedAt }, index) => askedAt <= to && (versions[index + 1]?.answeredAt ?? Infinity) >= from)
    .map(({ settings }) => settings);
}

export function wants(terms: Terms, { type, company, total = 0, shadow }: Published): boolean {
  const covers = (pattern: string): boolean =>
    pattern === '*' || pattern === type || (pattern.endsWith('.*') && type.startsWith(pattern.replace('*', '')));
  return (
    !shadow &&
    isOn(terms) &&
    terms.events.some(covers) &&
    (terms.company === null || terms.company === company) &&
    (terms.minTotal === null || total >= terms.minTotal)
  );
}

export function faultsDuring({ faults }: Observations, from: number, to: number, kind?: Fault['kind']): Fault[] {
  return faults.filter((fault) => (!kind || fault.kind === kind) && fault.from <= to && fault.until >= from);
}

export class Delivery {
  readonly claims: Claim[] = [];
  readonly mustBeOwed: boolean;
  readonly givenUpAt: number[];

  constructor(
    readonly seen: Observations,
    readonly endpoint: EndpointRecord,
    readonly event: Published,
    readonly requests: readonly Request[],
  ) {
    const owed = termsDuring(endpoint, event.at).map((terms) => wants(terms, event));
    this.mustBeOwed = !owed.includes(false);
    if (owed.includes(true)) this.claims.push({ trigger: 'publish', from: event.at, until: event.at, again: false });
    for (const { askedAt } of endpoint.replays.filter((replay) => replay.event === event))
      this.claims.push({ trigger: 'replay', from: askedAt, until: askedAt, again: true });
    for (const { askedAt, finishedAt, selection, cancel } of endpoint.recoveries) {
      if (askedAt < event.at || !termsDuring(endpoint, askedAt, finishedAt).some((terms) => wants(terms, event)))
        continue;
      this.claims.push({ trigger: 'recovery', from: askedAt, until: finishedAt, again: selection === 'all', cancel });
    }
    this.givenUpAt = endpoint.givenUp.filter((one) => one.event === event).map(({ at }) => at);
  }

  /** When a disable, a delete, an erasure or giving up may have, and when one must have, ended the claim. */
  stopOf({ from, until }: Claim): { may: number; must: number } {
    const stops = this.endpoint.versions.filter(
      ({ settings }, index, all) => !isOn(settings) && index > 0 && isOn(all[index - 1]?.settings ?? settings),
    );
    const { erasure } = this.event;
    const calls = [...stops, ...this.endpoint.withdrawals.filter(({ event }) => event === this.event)];
    return {
      may: Math.min(
        erasure?.askedAt ?? Infinity,
        ...calls.filter(({ answeredAt }) => answeredAt >= from).map(({ askedAt }) => askedAt),
      ),
      // A claim that is made while earlier changes are still unanswered may come before or after them.
      must: Math.min(
        erasure?.answeredAt ?? Infinity,
        ...calls.filter(({ askedAt }) => askedAt > until).map(({ answeredAt }) => answeredAt),
      ),
    };
  }

  /** The waits that may follow the request; undefined stands for none, because it was the last. */
  waitsAfter({ attempt, at, endedAt, retryAfterMs, status }: Request): (number | undefined)[] {
    // A request starts on a fresh view, but its answer is not held up for one.
    const knownSince = faultsDuring(this.seen, at, endedAt, 'stall').length > 0 ? at : endedAt;
    return termsDuring(this.endpoint, knownSince, endedAt).map(({ ladder, disableOnGone }) => {
      const seconds = status === 410 && disableOnGone ? undefined : ladder[attempt - 1];
      return seconds === undefined ? undefined : Math.max(1000 * seconds, Math.min(retryAfterMs, 86_400_000));
    });
  }

  /** The first moment at which the publisher's claim may have come to an end. */
  get mayBeClosedAt(): number {
    const [first] = this.claims;
    const ends = this.requests.filter((request) => isSuccess(request) || this.waitsAfter(request).includes(undefined));
    return Math.min(first ? this.stopOf(first).may : 0, ...ends.map(({ endedAt }) => endedAt), ...this.givenUpAt);
  }

  /** The moment by which every claim that was made before `time` must have come to an end. */
  mustBeClosedAt(time: number): number {
    const endOf = (claim: Claim): number => {
      const ends = this.requests.filter((request) =>
        isSuccess(request)
          ? !claim.again || request.at > claim.until
          : request.at > claim.until &&
            (claim.trigger === 'publish' || request.trigger === claim.trigger) &&
            this.waitsAfter(request).every((wait) => wait === undefined),
      );
      const givenUp = this.givenUpAt.filter((at) => at > claim.until + (claim.trigger === 'publish' ? 0 : SETTLE_MS));
      // A retry that a recovery has hurried belongs to the claim that it had before.
      const end = Math.min(
        this.stopOf(claim).must,
        claim.cancel?.answeredAt ?? Infinity,
        ...ends.map(({ endedAt }) => endedAt),
        ...givenUp,
      );
      // A request that is in flight when its claim ends is not cut off.
      return Math.max(
        end,
        claim.until,
        ...this.requests.filter(({ at }) => at <= end && claim.cancel).map(({ endedAt }) => endedAt),
      );
    };
    return Math.max(0, ...this.claims.filter(({ from }) => from <= time).map(endOf));
  }

  /** Whether a crash, a lost record or a lost acknowledgement may have made Billhook forget a request, and so repeat it. */
  get mayRepeat(): boolean {
    const { seen, event, requests } = this;
    const stalls = faultsDuring(seen, 0, Infinity, 'stall');
    const isNearHandover = (from: number, to: number): boolean => {
      // Nothing becomes durable during a stall, nor is a partition committed past a record that waits for one.
      let until = to + SETTLE_MS;
      for (const stall of stalls) if (stall.from <= until) until = Math.max(until, stall.until + SETTLE_MS);
      return faultsDuring(seen, from, until, 'handover').length > 0;
    };
    if (faultsDuring(seen, event.at, Infinity, 'loss').length > 0) return true;
    // A partition's next owner waits only so long for the outcome of a request that the last one had in flight.
    const isCutOff = ({ at, endedAt }: Request): boolean =>
      isNearHandover(at, endedAt) && faultsDuring(seen, at, endedAt + SETTLE_MS, 'stall').length > 0;
    if (requests.some(isCutOff)) return true;
    if (event.repeated && isNearHandover(event.at, event.at)) return true;
    return requests.some(({ at, endedAt }) => faultsDuring(seen, at, endedAt + SETTLE_MS, 'crash').length > 0);
  }

  /** Whether two lanes may have had the delivery around that time, neither knowing what the other was doing. */
  mayHaveTwoLanes({ at, endedAt }: Request): boolean {
    const crossesPools =
      this.seen.twoPools && termsDuring(this.endpoint, this.event.at, endedAt).some(({ ordered }) => ordered);
    return crossesPools || faultsDuring(this.seen, at, endedAt + SETTLE_MS, 'handover').length > 0;
  }
}
