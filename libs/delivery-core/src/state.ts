// What a dispatcher holds in memory for one partition. All of it can be lost: whatever is owed is also in an
// uncommitted Kafka record, a deferred event or a backlog row.
import type { Endpoint, Event } from '@billhook/contracts';
import type { QueuedAttempt } from '@billhook/domain';
import type { BacklogChange, Place, Sweep } from './backlog';
import type { DeferralLimits, DeferredKey } from './deferred';
import type { EndpointDirectory } from './endpoint-directory';
import type { Breaker, Probe } from './lane/breaker';
import type { FairShare } from './lane/fair-share';
import type { Throttle } from './lane/throttle';
import type { Recall } from './shard/recall';
import type { RecentIds } from './shard/recent-ids';
import type { SequenceRanges } from './shard/sequence-ranges';

/** A Kafka record, which the core only weighs and hands back; or the row of a deferred event. */
export interface SourceRecord {
  readonly bytes: number;
  readonly deferred?: { readonly queue: DeferredQueue; readonly eventId: string };
}

/** A record that has been admitted. It is finished when the last of the deliveries that it led to is durable. */
export interface OpenRecord {
  readonly source: SourceRecord;
  holders: number;
}

/** An attempt in a lane's hands: `queued` → `sending` → `ending`, or straight to `ending` if it needs no request. */
export interface Job {
  readonly lane: Lane;
  readonly attempt: QueuedAttempt;
  readonly takenAt: number;
  readonly orderKey?: string;
  state: 'queued' | 'sending' | 'ending';
  /** Set while the Kafka record is the only durable copy. */
  record?: OpenRecord;
  /** It has a row in the backlog, or is about to. */
  hasRow: boolean;
  /** A new run of the delivery has begun, so a failure of this attempt gets no retry. */
  superseded: boolean;
  /** Another row of the delivery may have been passed over while this job was in hand, so its end calls for a read. */
  blocksRow: boolean;
  /** Its row is kept from the lane's next owner while the request lasts. */
  reserved?: boolean;
  /** Its part of `Shard.windowMemory`, while it waits in a window. */
  windowBytes?: number;
  /** From `sending` on. */
  request?: { readonly startedAt: number; readonly deadline: number; readonly slots: number; readonly probe?: Probe };
  /** From `ending` on: what is stored once the outcome is in the log. */
  lastChanges?: readonly BacklogChange[];
}

/** An attempt on its way into the backlog. */
export interface Parking {
  readonly lane: Lane;
  readonly attempt: QueuedAttempt;
  readonly record: OpenRecord;
  readonly dueAt: number;
  /** Set if it begins a run: when that was decided. */
  readonly beganAt?: number;
}

/** The few rows of one selection from the backlog that are in memory. */
export interface RowWindow {
  readonly jobs: Job[];
  /** When a row that is not in hand may be due. */
  dueAt: number;
  /** Set during a read: the events that the lane has handled since it began, whose rows it may show out of date. */
  reading?: Set<string>;
}

/** Takes an ordered endpoint's events into the backlog in the order of the feed. */
export interface IntakeState {
  /** Events that have arrived and that the cursor has not passed. */
  prompts: { readonly event: Event; readonly record: OpenRecord }[];
  /** Undefined until it has been read, and after another dispatcher has moved it. */
  cursor?: number;
  busy: boolean;
}

/** All of one endpoint's traffic in one pool. */
export interface Lane {
  readonly endpointId: string;
  readonly accountId: string;
  /** Where its rows go. Only the shard of that partition sends them, and a lane of any other shard just parks. */
  place: Place;
  /** The version that the lane has acted on. */
  endpoint?: Endpoint;
  /** By event, so that one delivery never has two requests at once. */
  readonly jobs: Map<string, Job>;
  /** The events whose new run is being stored, and how many for each. Their rows must not be read meanwhile. */
  readonly newRuns: Map<string, number>;
  /** Jobs straight from Kafka. Healthy traffic never leaves this queue for the backlog. */
  readonly queue: Job[];
  readonly sending: Set<Job>;
  /** The oldest rows that are due; and those of recoveries, which yield to all others. */
  readonly waiting: RowWindow;
  readonly recovering: RowWindow;
  /** Rows that may have been cancelled. They are read whatever holds the lane back, and are never sent from here. */
  readonly review: RowWindow;
  /** Rows that the breaker has held for too long, and for each type the due time up to which that is so. */
  readonly overdue: RowWindow & { readonly cutoffs: Map<string, number> };
  /** While the breaker is open: the newest rows of each event type. */
  readonly newest: Map<string, RowWindow>;
  /** Whether `newest` may lack a type that has rows. */
  types: 'known' | 'unknown' | 'reading';
  /** The same object as the shard's, so that a job which leaves a window can give its bytes back. */
  readonly windowMemory: Shard['windowMemory'];
  /** The windows that have a read under way. */
  readonly reads: Set<RowWindow>;
  readonly throttle: Throttle;
  readonly breaker: Breaker;
  readonly intake: IntakeState;
  /** Whether rows of a recovery have been seen. Until then, `recovering` is not read on the mere chance of one. */
  hasRecovered: boolean;
  /** True while older deliveries wait in the backlog. New ones are then parked too, so that they cannot overtake. */
  congested: boolean;
  /** The endpoint is not ordered, and some of its rows may still wait for their turn. */
  mustUnorder: boolean;
  /** Calls of `Turn.save` that are not durable yet. Until they are, a read could show rows that they have dealt with. */
  pendingSaves: number;
  /** When the oldest job will have been in memory for `MEMORY_WAIT_MS`. */
  memoryWaitEndsAt: number;
  /** The earliest timer that is set. */
  wakeAt: number;
  activeAt: number;
}

interface Arrived {
  readonly record: SourceRecord;
  /** Counts the shard's arrivals, so that it is known which of them came before a confirmation of the view. */
  readonly number: number;
}
export type EventArrival = Arrived & { readonly event: Event; readonly at: number };
export type AttemptArrival = Arrived & { readonly attempt: QueuedAttempt; readonly isReplay: boolean };

/** The head of one account's deferred events. */
export interface DeferredQueue {
  readonly key: DeferredKey;
  /** Read back and not admitted yet. */
  readonly events: EventArrival[];
  /** Where the next read begins. */
  after: number;
  mayHaveMore: boolean;
  /** The last read did not reach its end. */
  isLong: boolean;
  reading: boolean;
  /** Rows that have been read and not removed. Until there is none, reading from the start would give them again. */
  open: number;
}

/** The head of one retry topic's partition, held until its time in the tier is up. */
export interface Tier {
  readonly held: { readonly record: SourceRecord; readonly attempt: QueuedAttempt }[];
  bytes: number;
  hasTimer: boolean;
}

/** What all the shards of a process share, and what is fixed for this one. */
export interface ShardSetup {
  readonly place: Place;
  readonly partitionCount: number;
  readonly directory: EndpointDirectory;
  readonly fairShare: FairShare;
  readonly deferral?: DeferralLimits;
  /** The number whose remainder is the account's partition. */
  hashOf(accountId: string): number;
  /** The pool that sends a family's events. */
  poolOf(family: string): string;
}

/** One partition of all of a pool's topics, and so all the traffic of some accounts. */
export interface Shard {
  readonly setup: ShardSetup;
  /** It is `starting` until a sweep has said which endpoints are on hold, and the log which attempts have ended. */
  state: 'starting' | 'running' | 'draining' | 'drained' | 'closed';
  /** While it is starting: the latest sweep. */
  earlySweep?: Sweep;
  /** From then on, for as long as an attempt of the partition's last owner may come up again. */
  recall?: Recall;
  partitionCount: number;
  readonly lanes: Map<string, Lane>;
  readonly tiers: Map<string, Tier>;
  /** From the last sweep: until when each endpoint is on hold. */
  holds: ReadonlyMap<string, number>;

  /** The *inbox*: read from Kafka and not admitted yet. Attempts need a look at PostgreSQL, and events must not wait for that. */
  readonly events: EventArrival[];
  readonly attempts: AttemptArrival[];
  inboxBytes: number;
  /** How many of `events` each account has. */
  readonly inboxCounts: Map<string, number>;
  arrivals: number;
  /** The attempts whose facts are being read. */
  inspecting?: readonly AttemptArrival[];
  /** The latest events and retries, to drop those that a producer writes twice after losing its acknowledgement. */
  readonly seen: RecentIds;
  /** For each feed with an ordered endpoint, the events of its newest revision that have been admitted. */
  readonly admitted: Map<string, { readonly revision: number; readonly sequences: SequenceRanges }>;

  /** In the order of their turns. */
  readonly deferred: Map<string, DeferredQueue>;
  /** The size of the events in those queues, and of those on their way to PostgreSQL. */
  deferredBytes: number;
  deferringBytes: number;
  /** The size of the rows in all lanes' windows. */
  readonly windowMemory: { bytes: number };

  /** For each account that is reading rows: how many reads, and the lanes that wait for one to end. */
  readonly readers: Map<string, { reads: number; readonly waiting: Set<Lane> }>;

  /** The arrivals up to this number came before the view was last confirmed. */
  confirmedArrivals: number;
  confirming: boolean;
  /** The lanes that wait for that confirmation. */
  readonly awaitingView: Set<Lane>;
  /** The endpoints whose older interests are being read. */
  readonly readingInterests: Set<string>;
  /** No event is admitted until `resumed` comes. */
  yielding: boolean;

  /** Deliveries that hold a record open, and the size of those records. At either bound the partition waits in Kafka. */
  unfinished: number;
  unfinishedBytes: number;
  /** Writes that are not durable yet; the new runs among them; and requests in flight. */
  writes: number;
  newRuns: number;
  requests: number;
  /** Since when the sweep has shown rows of a partition that does not exist. */
  orphansSince?: number;
  /** When idle lanes were last forgotten. */
  tidiedAt: number;
}
