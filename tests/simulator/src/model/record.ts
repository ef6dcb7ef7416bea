// What people and receivers can see of a history. The model judges this and nothing else.
import type { Draft, Selection, Settings } from '../history';

/** A call to the API. It may count from `askedAt` on, and must from `answeredAt` on. */
export interface Call {
  readonly askedAt: number;
  answeredAt: number;
}

export interface Version extends Call {
  readonly settings: Omit<Settings, 'status'> & { readonly status: Settings['status'] | 'deleted' | 'absent' };
}

export interface Published extends Draft {
  readonly id: string;
  /** An account that is erased and made again is another one. */
  readonly account: object;
  readonly sequence: number;
  readonly at: number;
  /** Its record went to Kafka twice. */
  readonly repeated: boolean;
  readonly shadow: boolean;
  erasure?: Call;
}

export interface Request {
  readonly event: Published;
  readonly at: number;
  readonly url: string;
  readonly pool: string;
  /** As the log shows them. */
  readonly trigger: string;
  readonly attempt: number;
  /** 0 if it timed out. */
  readonly status: number;
  readonly retryAfterMs: number;
  readonly endedAt: number;
}

export interface Recovery {
  readonly selection: Selection;
  readonly askedAt: number;
  finishedAt: number;
  cancel?: Call;
}

export interface EndpointRecord {
  readonly name: string;
  readonly account: object;
  /** Oldest first. The first is the time before it existed. */
  readonly versions: Version[];
  readonly requests: Request[];
  readonly replays: { readonly event: Published; readonly askedAt: number }[];
  readonly recoveries: Recovery[];
  /** Deliveries that someone has given up. */
  readonly withdrawals: (Call & { readonly event: Published })[];
  /** When the log said that the breaker had held an event for too long. */
  readonly givenUp: { readonly event: Published; readonly at: number }[];
  /** What the log says of each event; asked once all is at rest. Undefined if the account was erased. */
  statusOf(event: Published): string | undefined;
}

export interface Fault {
  readonly kind: 'crash' | 'handover' | 'stall' | 'loss';
  readonly from: number;
  until: number;
}

export interface Observations {
  readonly events: Published[];
  readonly endpoints: EndpointRecord[];
  readonly faults: Fault[];
  /** When reconciliation queued something again. */
  readonly repairs: number[];
  readonly twoPools: boolean;
}
