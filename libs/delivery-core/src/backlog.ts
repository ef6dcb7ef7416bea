// The backlog, as the core sees it: a queue for each endpoint, in PostgreSQL, of the attempts that cannot go now.
// It stores and selects, and decides nothing. One conformance suite holds the real one and the simulator's to this page.
import type { QueuedAttempt, WaitReason } from '@billhook/domain';
import type { DeferredKey } from './deferred';
import type { Mark, RunFacts } from './rules/runs';

/** Whose lane sends a row. */
export interface Place {
  readonly pool: string;
  readonly partition: number;
}

/** The due time of a replay, which goes ahead of every other row and waits for no turn. */
export const AT_ONCE = 0;

export interface NewRow {
  readonly attempt: QueuedAttempt;
  readonly reason: WaitReason;
  /** Undefined for a row with an order key that becomes due when its turn comes. */
  readonly dueAt: number | undefined;
  /** The document. Of an endpoint's rows with the same key, it is the turn of those with the lowest sequence. */
  readonly orderKey?: string;
  /** Its run may have ended while the row was on its way. */
  readonly upForReview?: boolean;
}

export interface StoredRow extends RunFacts {
  readonly attempt: QueuedAttempt;
  readonly orderKey?: string;
  /** The epoch in which the row was last known to be live. Negative, and new each time, if it is up for review. */
  readonly reviewedIn: number;
}

export type BacklogChange =
  /** Does nothing if there is a row with the attempt's id. */
  | { readonly type: 'put'; readonly row: NewRow }
  | { readonly type: 'remove'; readonly id: string; readonly orderKey?: string }
  /** Keeps the row from every lane until then, because its request is in flight. */
  | { readonly type: 'reserve'; readonly id: string; readonly until: number }
  /** The row is live. Does nothing if it has been put up for review again since it was read. */
  | { readonly type: 'keep'; readonly row: StoredRow }
  /** Merges the mark into the delivery's, and puts its rows of earlier runs up for review. */
  | { readonly type: 'mark'; readonly eventId: string; readonly mark: Mark }
  /** Takes the order key from some of the rows whose run began before that time, in every pool. */
  | { readonly type: 'unorder'; readonly startedBefore: number }
  /** Brings some of the pool's rows from that partition to the lane's. */
  | { readonly type: 'adopt'; readonly fromPartition: number }
  /** Only ever lengthens the endpoint's hold. */
  | { readonly type: 'hold'; readonly until: number }
  | { readonly type: 'breaker'; readonly openSince: number | undefined };

/** Made all together or not at all, and after the writes before it. A row whose turn it brings is due at `now`, in `place`. */
export interface BacklogWrite {
  readonly endpointId: string;
  readonly place: Place;
  readonly now: number;
  readonly changes: readonly BacklogChange[];
}

/** All but `review` take only rows of the lane's place that are due and whose turn it is. */
export type RowSelection =
  | { readonly by: 'oldest'; readonly bulk: boolean }
  | { readonly by: 'newest'; readonly eventType: string; readonly epoch: number }
  /** Those that were due, and whose run had begun, by that time. */
  | { readonly by: 'overdue'; readonly eventType: string; readonly epoch: number; readonly dueBy: number }
  /** The pool's rows that have not been found live in this epoch, due or not. */
  | { readonly by: 'review'; readonly epoch: number };

export interface RowQuery {
  readonly endpointId: string;
  readonly place: Place;
  readonly now: number;
  readonly selection: RowSelection;
  readonly exceptEvents: readonly string[];
  readonly limit: number;
  /** The page ends after the row that crosses this. */
  readonly maxBytes: number;
}

export interface RowPage {
  /** Fewer than the limit if they are large. */
  readonly rows: readonly StoredRow[];
  /** When the selection has more: `now` or earlier if at once, and Infinity if never. Only `oldest` looks ahead. */
  readonly moreAt: number;
}

/** What admitting a replay or a retry has to know. */
export interface DeliveryFacts extends RunFacts {
  /** The order key of a row of the same delivery. */
  readonly orderKey?: string;
  /** How far the endpoint's feed has been taken in. */
  readonly cursor: number;
}

/** A summary of the rows of one endpoint, place and kind. */
export interface QueueHead extends Place {
  readonly endpointId: string;
  readonly bulk: boolean;
  /** The earliest; Infinity if all of them wait for their turn. */
  readonly dueAt: number;
  /** The lowest `reviewedIn` of the endpoint's rows in this pool. */
  readonly reviewedIn: number;
  /** Some row of the endpoint has an order key. */
  readonly hasOrdered: boolean;
  readonly breakerOpenSince?: number;
}

export interface Sweep {
  readonly heads: readonly QueueHead[];
  /** From an endpoint to the end of its hold. */
  readonly holds: ReadonlyMap<string, number>;
  readonly deferred: readonly DeferredKey[];
}

/** Moves an ordered endpoint's cursor and stores the rows for the events that it passes, if the cursor is at `from`. */
export interface Intake extends BacklogWrite {
  readonly from: number;
  readonly through: number;
}
