// All that goes into `step`, and all that comes out. Each effect that has a result names the input that reports it.
import type { Attempt, Endpoint, Event, Feed, Interest } from '@billhook/contracts';
import type { QueuedAttempt, RetryTier } from '@billhook/domain';
import type { BacklogWrite, DeliveryFacts, Intake, RowPage, RowQuery, Sweep } from './backlog';
import type { DeferredPage } from './deferred';
import type { Exchange, Rendering } from './rules/outcome';
import type { Recall } from './shard/recall';
import type { DeferredQueue, EventArrival, Job, Lane, OpenRecord, Parking, RowWindow, SourceRecord } from './state';

export interface FeedQuery extends Feed {
  readonly afterSequence: number;
  readonly throughSequence: number;
  /** Patterns; empty for all. */
  readonly types: readonly string[];
  readonly limit: number;
}

export interface FeedPage {
  readonly events: readonly Event[];
  readonly hasMore: boolean;
}

/** Goes to Kafka: the entries to `attempts`, and the retry to its tier. */
export interface LogWrite {
  readonly entries: readonly Attempt[];
  readonly retry?: { readonly attempt: QueuedAttempt; readonly tier: RetryTier };
  /** Something waits for it, so it should not linger. */
  readonly urgent?: boolean;
}

/** Inputs that only say that a write is durable, or that a time has come. */
export type Done =
  | { readonly type: 'outcomeLogged'; readonly job: Job }
  | { readonly type: 'jobEnded'; readonly job: Job }
  | { readonly type: 'parked'; readonly parking: Parking }
  | { readonly type: 'recordsDone'; readonly records: readonly OpenRecord[] }
  | { readonly type: 'saved'; readonly lane: Lane }
  | { readonly type: 'laneDue'; readonly lane: Lane; readonly at: number }
  | { readonly type: 'tierDue'; readonly tier: string }
  | { readonly type: 'resumed' };

export type Input =
  | Done
  // From Kafka.
  | { readonly type: 'eventRead'; readonly record: SourceRecord; readonly event: Event }
  | { readonly type: 'replayRead'; readonly record: SourceRecord; readonly attempt: QueuedAttempt }
  | {
      readonly type: 'retryRead';
      readonly record: SourceRecord;
      readonly attempt: QueuedAttempt;
      readonly tier: string;
    }
  | { readonly type: 'endpointChanged'; readonly endpointId: string }
  // From the consumer group and the sweep.
  | { readonly type: 'swept'; readonly sweep: Sweep }
  | { readonly type: 'partitionsChanged'; readonly partitionCount: number }
  | { readonly type: 'drain' }
  | { readonly type: 'close' }
  // Results.
  | { readonly type: 'answered'; readonly job: Job; readonly exchange: Exchange }
  | {
      readonly type: 'rendered';
      readonly attempt: QueuedAttempt;
      readonly record: OpenRecord;
      readonly rendering?: Rendering;
    }
  | { readonly type: 'recalled'; readonly recall: Recall }
  | { readonly type: 'viewConfirmed'; readonly arrivals: number }
  | { readonly type: 'interestsRead'; readonly endpoint: Endpoint; readonly interests: readonly Interest[] }
  | { readonly type: 'factsRead'; readonly facts: readonly DeliveryFacts[] }
  | {
      readonly type: 'rowsRead';
      readonly lane: Lane;
      readonly window: RowWindow;
      readonly query: RowQuery;
      readonly page: RowPage;
    }
  | { readonly type: 'deferred'; readonly arrivals: readonly EventArrival[] }
  | { readonly type: 'deferredRead'; readonly queue: DeferredQueue; readonly page: DeferredPage }
  | { readonly type: 'deferredRemoved'; readonly queue: DeferredQueue }
  | { readonly type: 'typesRead'; readonly lane: Lane; readonly types: readonly string[] }
  | { readonly type: 'feedRead'; readonly lane: Lane; readonly page: FeedPage; readonly through: number }
  | { readonly type: 'cursorRead'; readonly lane: Lane; readonly cursor: number }
  | { readonly type: 'takenIn'; readonly lane: Lane; readonly intake: Intake; readonly moved: boolean };

export type Effect =
  /** → `answered`. It is allowed by what the view says now, so a request that starts later has to ask the view again. */
  | { readonly type: 'send'; readonly job: Job }
  /** → `rendered`. Nothing is sent. */
  | { readonly type: 'render'; readonly attempt: QueuedAttempt; readonly record: OpenRecord }
  | { readonly type: 'log'; readonly write: LogWrite; readonly then: Done }
  | { readonly type: 'store'; readonly write: BacklogWrite; readonly then: Done }
  | { readonly type: 'wake'; readonly at: number; readonly then: Done }
  /** → `resumed`, once other work has had a turn. */
  | { readonly type: 'yield' }
  /** All that the record calls for is durable, so its offset may be committed. */
  | { readonly type: 'finish'; readonly record: SourceRecord }
  /** → `recalled`, with the partition's latest log entries. */
  | { readonly type: 'recall' }
  /** → `viewConfirmed`, once the directory holds all that is on the `endpoints` topic now. */
  | { readonly type: 'confirmView'; readonly arrivals: number }
  /** → `interestsRead` */
  | { readonly type: 'readInterests'; readonly endpoint: Endpoint }
  /** → `factsRead` */
  | { readonly type: 'readFacts'; readonly attempts: readonly QueuedAttempt[] }
  /** → `rowsRead` */
  | { readonly type: 'readRows'; readonly lane: Lane; readonly window: RowWindow; readonly query: RowQuery }
  /** → `typesRead`, with the event types of the lane's rows of this epoch. */
  | { readonly type: 'readTypes'; readonly lane: Lane; readonly epoch: number }
  /** → `feedRead` */
  | { readonly type: 'readFeed'; readonly lane: Lane; readonly query: FeedQuery; readonly through: number }
  /** → `cursorRead` */
  | { readonly type: 'readCursor'; readonly lane: Lane }
  /** → `takenIn` */
  | { readonly type: 'takeIn'; readonly lane: Lane; readonly intake: Intake }
  /** → `deferred` */
  | { readonly type: 'defer'; readonly arrivals: readonly EventArrival[] }
  /** → `deferredRead` */
  | { readonly type: 'readDeferred'; readonly queue: DeferredQueue; readonly after: number; readonly limit: number }
  /** → `deferredRemoved`. What `finish` is to a record. */
  | { readonly type: 'removeDeferred'; readonly queue: DeferredQueue; readonly eventId: string }
  /** The partition can be given away. */
  | { readonly type: 'drained' };
