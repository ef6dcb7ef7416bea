import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Event } from '@billhook/contracts';
import {
  type CancelReason,
  decodeEvent,
  decodeQueuedAttempt,
  familyOf,
  firstDelivery,
  interestAt,
  type QueuedAttempt,
  stopReason,
} from '@billhook/domain';
import type { ConsumedRecord, PartitionHandler } from '@billhook/kafka';
import { Lanes } from '../lanes/lanes';
import type { Station } from '../lanes/station';
import type { Match } from '../matching/endpoint-view';
import { RecentIds } from './recent-ids';
import { RetryTier } from './retry-tier';

/** What the pool's topics are. */
export interface Sources {
  readonly retries: readonly string[];
  readonly replays: string;
  sends(family: string): boolean;
}

/** A fresh event, or a delivery that is due. */
type Arrival = { readonly record: ConsumedRecord } & ({ readonly event: Event } | { readonly delivery: QueuedAttempt });

/** An event whose record stays open until the view that matched it is confirmed. */
interface Matched {
  readonly event: Event;
  readonly matches: readonly Match[];
  readonly release: () => void;
}

const INBOX_BYTES = 1024 * 1024;
/** Work that has been taken on and is not durable yet. At either bound the partition waits, in Kafka. */
const MAX_UNFINISHED_JOBS = 8192;
const MAX_UNFINISHED_BYTES = 32 * 1024 * 1024;
/** After this many the event loop gets a turn, so that a busy process falls behind in Kafka and not in its lanes. */
const JOBS_PER_TURN = 64;
const POLL_MS = 5;
/** A hop that is no later than this is planned from its own schedule, so that whole seconds stay whole. */
const ON_TIME_MS = 500;

/** Step 2: one partition of all of a pool's topics, and so all the traffic of some accounts. */
export class Shard implements PartitionHandler {
  readonly lanes: Lanes;
  private readonly tiers = new Map<string, RetryTier>();
  private inbox: Arrival[] = [];
  private inboxBytes = 0;
  private admitting = false;
  private unfinishedJobs = 0;
  private unfinishedBytes = 0;
  /** A producer that lost its acknowledgement writes the same records again, right away. */
  private readonly seen = new RecentIds(8192);
  private state: 'running' | 'draining' | 'closed' = 'running';

  constructor(
    private readonly station: Station,
    private readonly sources: Sources,
    private readonly onClosed: () => void,
  ) {
    this.lanes = new Lanes(station);
    const listener = {
      released: (record: ConsumedRecord, delivery: QueuedAttempt) => this.enqueue({ record, delivery }),
      undecodable: (record: ConsumedRecord, error: unknown) => this.bury(record, error),
      hasRoom: () => this.hasRoom(),
    };
    for (const topic of sources.retries) this.tiers.set(topic, new RetryTier(listener));
  }

  get isRunning(): boolean {
    return this.state === 'running';
  }

  receive(topic: string, records: ConsumedRecord[]): void {
    const tier = this.tiers.get(topic);
    if (tier) return tier.receive(records);
    for (const record of records) {
      try {
        this.enqueue(
          topic === this.sources.replays
            ? { record, delivery: decodeQueuedAttempt(record.value) }
            : { record, event: decodeEvent(record.value) },
        );
      } catch (error) {
        this.bury(record, error);
      }
    }
  }

  fullUntil(topic: string): number | undefined {
    const tier = this.tiers.get(topic);
    if (tier) return tier.fullUntil();
    return this.hasRoom() ? undefined : Date.now();
  }

  /** What is still in the inbox follows all that was begun of its topic, so the commit stops exactly before it. */
  async drain(): Promise<void> {
    this.stop('draining');
    this.lanes.handOver();
    while (this.state === 'draining' && (this.unfinishedJobs > 0 || this.lanes.areWriting)) await sleep(POLL_MS);
  }

  close(): void {
    this.stop('closed');
    this.lanes.close();
    this.onClosed();
  }

  private stop(state: 'draining' | 'closed'): void {
    this.state = state;
    for (const tier of this.tiers.values()) tier.close();
  }

  private hasRoom(): boolean {
    return this.inboxBytes < INBOX_BYTES;
  }

  private enqueue(arrival: Arrival): void {
    this.inbox.push(arrival);
    this.inboxBytes += arrival.record.value?.length ?? 0;
    if (this.admitting) return;
    this.admitting = true;
    queueMicrotask(() => void this.admitAll());
  }

  private async admitAll(): Promise<void> {
    const { lifetime, view, backlog } = this.station;
    while (this.inbox.length > 0 && this.isRunning) {
      const arrivals = this.inbox;
      this.inbox = [];
      const deliveries = arrivals.flatMap((arrival) => ('delivery' in arrival ? [arrival.delivery] : []));
      if (deliveries.length > 0 || !view.isLeased()) await lifetime.persist(() => view.catchUp());
      const { revision } = view;
      const matched: Matched[] = [];
      const reasons = deliveries.length > 0 ? await lifetime.persist(() => backlog.cancelReasons(deliveries)) : [];
      let jobs = 0;
      let index = 0;
      for (const arrival of arrivals) {
        while (
          this.isRunning &&
          (this.unfinishedJobs > MAX_UNFINISHED_JOBS || this.unfinishedBytes > MAX_UNFINISHED_BYTES)
        )
          await sleep(POLL_MS);
        if (!this.isRunning) break;
        this.inboxBytes -= arrival.record.value?.length ?? 0;
        jobs +=
          'event' in arrival
            ? this.admitEvent(arrival.record, arrival.event, matched)
            : this.admitDelivery(arrival.record, arrival.delivery, reasons[index++] ?? undefined);
        if (jobs < JOBS_PER_TURN) continue;
        jobs = 0;
        void this.confirm(matched.splice(0), revision);
        await nextTurn();
      }
      void this.confirm(matched, revision);
    }
    this.admitting = false;
  }

  /** Step 3. Returns the number of jobs. */
  private admitEvent(record: ConsumedRecord, event: Event, matched: Matched[]): number {
    if (!this.seen.add(event.id)) {
      record.finish();
      return 0;
    }
    const matches = this.station.view.matches(event);
    const release = this.begin(record, matches.length + 1);
    matched.push({ event, matches, release });
    this.offer(event, matches, release);
    return Math.max(1, matches.length);
  }

  /**
   * A leased view has every change that was answered, but for an endpoint that was registered a moment ago.
   * So the known endpoints need not wait for a trip to Kafka, and a new one gets its events after that trip.
   */
  private async confirm(matched: readonly Matched[], revision: number): Promise<void> {
    if (matched.length === 0) return;
    const { lifetime, view } = this.station;
    await lifetime.persist(() => view.catchUpSoon());
    if (this.state === 'closed') return;
    for (const { event, matches, release } of matched) {
      const served = view.revision === revision ? undefined : new Set(matches.map(({ endpoint }) => endpoint.id));
      const missed = served ? view.matches(event).filter(({ endpoint }) => !served.has(endpoint.id)) : [];
      this.offer(event, missed, this.begin({ finish: release, value: null }, missed.length));
    }
  }

  private offer(event: Event, matches: readonly Match[], release: () => void): void {
    const now = Date.now();
    for (const { endpoint, interest } of matches) {
      const lane = this.lanes.of(endpoint.id);
      if (interest.ordered && event.testEndpointId === undefined) void lane.offerInOrder(event).then(release);
      else
        lane.offer({
          delivery: firstDelivery(endpoint.id, interest.epoch, event, 'publish', now),
          takenAt: now,
          release,
        });
    }
  }

  private admitDelivery(record: ConsumedRecord, delivery: QueuedAttempt, cancelled: CancelReason | undefined): number {
    const { journal, view, place } = this.station;
    const { event, trigger, releaseAt, dueAt } = delivery;
    const now = Date.now();
    const isReplay = record.topic === this.sources.replays;
    const release = this.begin(record, 1);
    const endpoint = view.get(delivery.endpointId);
    const stopped = cancelled ?? (endpoint && stopReason(endpoint, delivery.epoch));

    if (isReplay && !this.sources.sends(familyOf(event.type))) release();
    // Restored after a loss of Kafka's data. The endpoint's cursor knows whether it is still owed.
    else if (
      isReplay &&
      trigger === 'publish' &&
      endpoint &&
      interestAt(endpoint, event)?.ordered &&
      event.testEndpointId === undefined
    ) {
      void this.lanes.of(endpoint.id).offerInOrder(event).then(release);
    } else if (dueAt > now && !stopped)
      void journal.schedule(place.pool, delivery, now - releaseAt < ON_TIME_MS ? releaseAt : now).then(release);
    else if (!this.seen.add(delivery.id)) release();
    else {
      // A recovery keeps the order among its events. A single replay is wanted now, whatever is waiting.
      const orderKey =
        isReplay && trigger === 'recovery' && endpoint?.ordered && !stopped ? event.aggregateId : undefined;
      this.lanes.of(delivery.endpointId).offer({ delivery, takenAt: now, release, cancelled, orderKey });
    }
    return 1;
  }

  /** Returns the function that each of the record's jobs calls once. The last call finishes the record. */
  private begin(record: Pick<ConsumedRecord, 'finish' | 'value'>, jobs: number): () => void {
    const { finish } = record;
    const bytes = record.value?.length ?? 0;
    let left = jobs;
    if (jobs === 0) finish();
    else this.unfinishedBytes += bytes;
    this.unfinishedJobs += jobs;
    return () => {
      this.unfinishedJobs--;
      if (--left > 0) return;
      this.unfinishedBytes -= bytes;
      finish();
    };
  }

  private bury(record: ConsumedRecord, error: unknown): void {
    const { journal, deadLetters } = this.station;
    void journal.append(deadLetters.letterFor(record, error)).then(this.begin(record, 1));
  }
}
