// A history is plain data, and any of its steps can be left out: one that finds nothing to act on does nothing.

export interface Settings {
  readonly status: 'enabled' | 'paused' | 'disabled';
  readonly events: readonly string[];
  readonly company: string | null;
  /** A filter on the event's total. */
  readonly minTotal: number | null;
  readonly ordered: boolean;
  /** In seconds. */
  readonly ladder: readonly number[];
  readonly timeoutSeconds: number;
  readonly rateLimit: number | null;
  readonly maxConcurrency: number | null;
  readonly disableOnGone: boolean;
  readonly url: string;
}

export interface Answer {
  /** 0 for none at all. */
  readonly status: number;
  readonly afterMs?: number;
  readonly retryAfterSeconds?: number;
}

/** How a receiver answers from now on. */
export interface Behaviour extends Answer {
  /** It gives that answer only to this type, this share of the requests, or this many more. The others get a 200. */
  readonly type?: string;
  readonly share?: number;
  readonly times?: number;
  /** Before that, this many requests are withdrawn after `afterMs`, as if they had waited for a token during a change. */
  readonly withdrawals?: number;
}

export interface Draft {
  readonly type: string;
  readonly document?: string;
  readonly company?: string;
  readonly total?: number;
  /** Too large for a retry tier, and so large that a few fill a shard's windows. */
  readonly large?: boolean;
}

export type Selection = 'failed' | 'missed' | 'undelivered' | 'all';
export type Stallable = 'view' | 'events' | 'log' | 'backlog';

/** `endpoint` and `account` are numbers in the history. An endpoint's number is taken over by a later registration. */
export type Step =
  | { readonly do: 'wait'; readonly ms: number }
  | ({ readonly do: 'publish'; readonly account: number; readonly count?: number; readonly repeated?: boolean } & Draft)
  | {
      readonly do: 'register';
      readonly endpoint: number;
      readonly account: number;
      readonly settings: Partial<Settings>;
    }
  | { readonly do: 'change'; readonly endpoint: number; readonly settings: Partial<Settings> }
  /** Switches `ordered` that many times, as fast as it can. */
  | { readonly do: 'toggle'; readonly endpoint: number; readonly times: number }
  | { readonly do: 'rotate' | 'delete' | 'cancelRecovery'; readonly endpoint: number }
  /** `pick` chooses among the endpoint's attempts, counting from the newest. */
  | { readonly do: 'replay' | 'giveUp' | 'erasePayload'; readonly endpoint: number; readonly pick: number }
  | { readonly do: 'recover'; readonly endpoint: number; readonly selection: Selection }
  | { readonly do: 'answer'; readonly endpoint: number; readonly behaviour: Behaviour }
  | { readonly do: 'shadow'; readonly account: number; readonly on: boolean }
  /** And makes it again under the same id. */
  | { readonly do: 'erase'; readonly account: number }
  | { readonly do: 'stall'; readonly what: Stallable; readonly ms: number }
  /** Kafka loses those records of these topics that have not been read. */
  | { readonly do: 'lose'; readonly topics: 'events' | 'replays' | 'retry' | 'attempts' }
  /** A round of reconciliation, at a moment when much may be under way. */
  | { readonly do: 'reconcile' }
  | { readonly do: 'crash'; readonly dispatcher: number }
  | { readonly do: 'handOver'; readonly shard: number }
  /** A lower count takes a new Kafka, and a restore. */
  | { readonly do: 'repartition'; readonly count: number };

export interface History {
  /** Decides every latency. */
  readonly seed: number;
  readonly partitions: number;
  /** Whether the family `payment` has a pool of its own. */
  readonly twoPools: boolean;
  /** An account is deferred, without any wait, once its events in the inbox would make this many deliveries. */
  readonly defersFrom?: number;
  readonly steps: readonly Step[];
}

export const DEFAULT_SETTINGS: Settings = {
  status: 'enabled',
  events: ['*'],
  company: null,
  minTotal: null,
  ordered: false,
  ladder: [1, 5],
  timeoutSeconds: 10,
  rateLimit: null,
  maxConcurrency: null,
  disableOnGone: false,
  url: 'https://a.example/',
};

export function printHistory({ steps, ...setup }: History): string {
  return [JSON.stringify(setup), ...steps.map((step) => `  ${JSON.stringify(step)}`)].join('\n');
}
