// Deferred events, as the core sees them: a queue for each account, in PostgreSQL, of events that have been taken out of
// their partition unmatched, so that the accounts behind them need not wait. One row serves all of an event's endpoints.
import type { Event } from '@billhook/contracts';

export interface DeferredKey {
  readonly pool: string;
  readonly partition: number;
  readonly accountId: string;
}

export interface DeferredPage {
  /** In the order in which they were deferred. Fewer than the limit if they are large. */
  readonly events: readonly Event[];
  /** Where the next page begins. */
  readonly after: number;
  readonly hasMore: boolean;
}

/** When an account's events are deferred. Only the simulator, whose histories are short, uses other values. */
export interface DeferralLimits {
  /** An event has waited in the inbox for this long. */
  readonly afterMs: number;
  /** And its account's events there would make about this many deliveries. */
  readonly deliveries: number;
  /** Unless it has the partition to itself, where deferring would write each event once more and help nobody. */
  readonly sparesLoneAccount: boolean;
  readonly pageEvents: number;
}

export const DEFERRAL_LIMITS: DeferralLimits = {
  afterMs: 100,
  deliveries: 256,
  sparesLoneAccount: true,
  pageEvents: 256,
};
