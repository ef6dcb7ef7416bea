// What a run writes down: what it published, changed and broke, and what its receivers got.
// All times are in milliseconds, on the one clock of the machine.

/** Something took effect at an unknown moment in here. For an API call: from first asked until answered. */
export interface Window {
  readonly from: number;
  /** Infinity while there is no answer. */
  to: number;
}

export interface PublishedEvent extends Window {
  /** Its place in `Records.events`, which travels in the payload. */
  readonly n: number;
  /** `Account.name`, which tells an erased account from a new one with its id. */
  readonly account: string;
  readonly type: string;
  readonly company: string | null;
  readonly document: string;
  readonly amount: number;
  readonly data: string;
  /** From the 202, or from the feed if it went through the outbox. */
  receipt?: { readonly id: string; readonly sequence: number };
}

/** An endpoint's fields, under the API's names. */
export interface Settings {
  readonly status: 'enabled' | 'paused' | 'disabled' | 'deleted' | 'erased';
  readonly url: string;
  readonly enabled_events: readonly string[];
  readonly company_id: string | null;
  readonly filter: { readonly field: 'data.amount'; readonly gte: number } | null;
  readonly ordered: boolean;
  readonly rate_limit: number | null;
  readonly max_concurrency: number | null;
  readonly retry_schedule: readonly number[];
  readonly timeout_seconds: number | null;
  readonly custom_headers: { readonly 'X-Label': string } | null;
  readonly secret: string;
}

export interface Change extends Window {
  readonly description: string;
  /** All of them, as they are after the change. */
  readonly settings: Settings;
}

export interface Replay extends Window {
  readonly eventId: string;
  /** False if it was refused in the end, which leaves open what an earlier try without an answer did. */
  readonly accepted: boolean;
}

export interface Recovery extends Window {
  readonly id: string;
  /** It takes the events that were accepted from this time on. */
  readonly since: number;
  /** The one at the end of the run, after which nothing may be missing. */
  readonly final: boolean;
  cancelled?: Window;
}

export interface Endpoint {
  readonly id: string;
  /** The first step of its URL's path. It ends in the way its receiver behaves. */
  readonly name: string;
  readonly account: string;
  /** One after the other, and never two at once. The first is its creation. */
  readonly changes: Change[];
  readonly replays: Replay[];
  readonly recoveries: Recovery[];
}

export interface Arrival {
  /** Its place in `Records.arrivals`, which orders those of one millisecond. */
  readonly place: number;
  /** `Endpoint.name`. */
  readonly endpoint: string;
  readonly n: number;
  readonly eventId: string;
  readonly attemptId: string;
  readonly url: string;
  readonly label: string | undefined;
  readonly signature: string;
  readonly body: string;
  readonly answer: 'acknowledged' | 'failed' | 'hung';
  readonly at: number;
  /** Later than `at` if the receiver hung: when the sender gave up. */
  endedAt: number;
}

/** The faults that destroy records of Kafka. */
export const LOSSES = ['cut tails of', 'delete a topic of', 'wipe'] as const;

export interface FaultKind {
  readonly action:
    | 'kill -9'
    | 'restart'
    | 'freeze'
    | 'cut off'
    | 'scale'
    | 'freeze the first broker of'
    | 'take a partition offline in'
    | (typeof LOSSES)[number];
  /** A service or a server. */
  readonly target: string;
  readonly graceful: boolean;
}

/** It lasts until its target is back and deliveries flow again. */
export interface CausedFault extends FaultKind, Window {
  readonly msToRecover: number;
}

export class Records {
  readonly events: PublishedEvent[] = [];
  readonly endpoints: Endpoint[] = [];
  /** In the order in which they came. */
  readonly arrivals: Arrival[] = [];
  readonly faults: CausedFault[] = [];
}

export function faultName({ action, target }: FaultKind): string {
  return `${action} ${target}`;
}

export function destroysRecords({ action }: FaultKind): boolean {
  return LOSSES.some((loss) => loss === action);
}

export function overlap(a: Window, b: Window): boolean {
  return a.from <= b.to && b.from <= a.to;
}
