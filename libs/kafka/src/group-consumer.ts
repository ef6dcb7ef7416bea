import { retryUntilAborted, within, Worker } from '@billhook/batching';
import { messageOf, throttledWarning } from '@billhook/telemetry';
import { type Bookmark, metadataOf } from './bookmarks';
import type { Cluster } from './cluster';
import type { Cursor } from './cursor';
import type { KafkaRecord } from './fetch-request';
import { Fetcher } from './fetcher';
import { GroupMember } from './group-member';
import type { Kafka } from './kafka';
import { OffsetTracker } from './offset-tracker';
import { commitOffsets } from './offsets';
import { nameOf, type TopicPartition } from './partitions';
import { type StartOptions, StartingPoints } from './starting-points';

export interface ConsumedRecord extends KafkaRecord {
  /** Says that everything this record calls for is durable. Its offset is not committed before. */
  finish(): void;
}

/**
 * Works on partition n of every topic of the group, for as long as this process owns it. Of a topic with more
 * partitions than the group shares out, it also gets each whose number leaves the remainder n.
 */
export interface PartitionHandler {
  /** Records of one topic, in order. Must return at once, and not throw. */
  receive(topic: string, records: ConsumedRecord[]): void;
  /** Undefined while it has room for more of the topic; otherwise, when it expects to have room. */
  fullUntil(topic: string): number | undefined;
  /** No more records will come. Finishes what it has begun; a record left unfinished goes to the next owner. */
  drain(): Promise<void>;
  /** The partition is no longer ours. Called last, after a drain too. */
  close(): void;
}

export interface GroupOptions extends StartOptions {
  readonly partitionCount: number;
  /** The count as this process knows it by now, for a group that grows with its topics. */
  latestCount?(): number;
  /** Another member knows of more partitions than `partitionCount`. Called before any of them is opened. */
  grown?(partitionCount: number): void;
  open(partition: number): PartitionHandler;
}

interface Claim {
  readonly handler: PartitionHandler;
  /** By the name of their partition. */
  readonly streams: Map<string, Stream>;
  isOpening?: boolean;
  /** How often in a row its streams could not be opened. */
  failures?: number;
  draining?: Promise<void>;
}

interface Stream extends Cursor {
  readonly tracker: OffsetTracker;
  /** The offset and the metadata that the group is known to have. */
  committed?: { readonly offset: number; readonly metadata: string };
}

/**
 * How often offsets are committed. After a kill, the records that were finished since the last commit are read again.
 */
const COMMIT_INTERVAL_MS = 200;
/**
 * How long a handler may take to drain. It cannot finish while Kafka or PostgreSQL is down, and the partition's next
 * owner then repeats the unfinished work.
 */
const DRAIN_LIMIT_MS = 15_000;
/** How often a topic that is missing, or lacks a partition, is asked for. */
const LOOK_FOR_TOPICS_MS = 500;
/** Fewer are routine, while a coordinator or leader moves. */
const REPORT_AFTER_FAILURES = 10;
const STUCK_AFTER_MS = 60_000;

/** Reads topics as a member of a group, and commits only what is finished. */
export class GroupConsumer {
  private readonly topics: Set<string>;
  private readonly claims = new Map<number, Claim>();
  private readonly member: GroupMember;
  /**
   * Each fetch costs the broker work for every partition that it names. So the topics that were added, which are
   * the busy ones, are fetched apart from the many that the group began with.
   */
  private readonly fetchers: readonly [initial: Fetcher, added: Fetcher];
  private readonly cluster: Cluster;
  private readonly startingPoints: StartingPoints;
  private readonly upkeep: Worker;
  private readonly warn: (error: unknown) => void;
  /** The number of partitions that the group has agreed to share out. */
  private count: number;
  private committing: Promise<unknown> = Promise.resolve();
  private stopping = false;

  constructor(
    private readonly kafka: Kafka,
    private readonly options: GroupOptions,
  ) {
    this.topics = new Set(options.topics);
    this.fetchers = [new Fetcher(kafka), new Fetcher(kafka)];
    this.cluster = kafka.newCluster();
    this.count = options.partitionCount;
    this.startingPoints = new StartingPoints(kafka, options);
    this.warn = throttledWarning(kafka.log, `Cannot keep the offsets of ${options.groupId}; trying again`);
    this.upkeep = new Worker(
      () => {
        this.member.widen(options.latestCount?.() ?? 0);
        for (const [partition, claim] of this.claims) void this.openStreams(partition, claim);
        return this.commit();
      },
      COMMIT_INTERVAL_MS,
      // Commits are turned away for a moment during each rebalance.
      (error) => this.member.current || this.warn(error),
    );
    this.member = new GroupMember(kafka, options.groupId, options.partitionCount, {
      topics: () => [...this.topics],
      owned: () => [...this.claims.keys()],
      assigned: (partitions, count) => {
        if (count > options.partitionCount) options.grown?.(count);
        this.count = Math.max(this.count, count);
        this.assigned(partitions);
      },
      expelled: () => this.claims.forEach((claim, partition) => this.close(partition, claim)),
    });
  }

  /** False while this process cannot be sure that it still owns its partitions. */
  get current(): boolean {
    return this.member.current;
  }

  start(): void {
    this.member.start();
    this.upkeep.start();
  }

  addTopic(topic: string): void {
    if (this.topics.has(topic)) return;
    this.topics.add(topic);
    this.upkeep.nudge();
    // Not needed for reading, but it keeps the subscription that Kafka's tools show true.
    this.member.rejoin();
  }

  checkReady(): void {
    // While some partitions can be read, the others are faults, which the probes name without failing.
    const troubles = this.fetchers.filter(({ idle }) => !idle).map(({ trouble }) => trouble);
    if (troubles.length > 0 && troubles.every(Boolean))
      throw new Error(`Cannot read from Kafka: ${messageOf(troubles[0])}`);
    if (!this.member.current) throw new Error(`Not in the consumer group ${this.options.groupId}.`);
  }

  checkAlive(): void {
    if (this.fetchers.some(({ idle, lastTurnAt }) => !idle && Date.now() - lastTurnAt > STUCK_AFTER_MS))
      throw new Error('The consumer is stuck.');
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await Promise.all([...this.claims].map(([partition, claim]) => this.release(partition, claim)));
    const stopped = this.upkeep.stop();
    this.cluster.reset();
    await Promise.all([stopped, this.member.leave()]);
    this.cluster.reset();
  }

  private assigned(partitions: readonly number[]): void {
    if (this.stopping) return;
    for (const [partition, claim] of this.claims) {
      if (!partitions.includes(partition)) void this.release(partition, claim).then(() => this.member.rejoin());
    }
    for (const [partition, { streams }] of this.claims) {
      // Partitions beyond the earlier count may have an owner of their own now.
      const moved = [...streams.values()].filter((stream) => stream.partition % this.count !== partition);
      for (const stream of moved) streams.delete(nameOf(stream));
      for (const fetcher of this.fetchers) fetcher.remove(moved);
    }
    // A coordinator that has lost the latest commits has made the group form again.
    for (const { streams } of this.claims.values()) for (const stream of streams.values()) stream.committed = undefined;
    const gained = partitions.filter((partition) => !this.claims.has(partition));
    for (const partition of gained)
      this.claims.set(partition, { handler: this.options.open(partition), streams: new Map() });
    this.kafka.log.debug({ group: this.options.groupId, partitions }, 'Partitions assigned');
    this.upkeep.nudge();
  }

  private release(partition: number, claim: Claim): Promise<void> {
    return (claim.draining ??= (async () => {
      this.stopFetching(claim);
      await within(DRAIN_LIMIT_MS, claim.handler.drain());
      await within(
        5000,
        retryUntilAborted(() => this.commit(), AbortSignal.timeout(5000), this.warn),
      );
      this.close(partition, claim);
    })());
  }

  private close(partition: number, claim: Claim): void {
    if (this.claims.get(partition) !== claim) return;
    this.claims.delete(partition);
    for (const stream of claim.streams.values()) this.startingPoints.remember(stream, finishedIn(stream));
    this.stopFetching(claim);
    claim.handler.close();
  }

  private stopFetching({ streams }: Claim): void {
    for (const fetcher of this.fetchers) fetcher.remove(streams.values());
  }

  /** Each claim by itself, so that one which has to wait for a broker holds up no other. Never rejects. */
  private async openStreams(number: number, claim: Claim): Promise<void> {
    if (claim.draining || claim.isOpening) return;
    claim.isOpening = true;
    try {
      const { metadata } = this.kafka;
      const absent = [...this.topics].filter((topic) => metadata.partitionCount(topic) <= number);
      if (absent.length > 0) await metadata.refresh(absent, LOOK_FOR_TOPICS_MS);
      const wanted = this.placesOf(number).filter((place) => !claim.streams.has(nameOf(place)));
      if (wanted.length === 0) return;
      const starts = await this.startingPoints.of(this.cluster, wanted, claim.streams.size === 0);
      if (claim.draining || this.claims.get(number) !== claim) return;
      claim.failures = 0;
      const whenLost = this.options.lookBackMs ? 'end' : 'first';
      const streams = wanted.flatMap((place, index) => {
        const start = starts[index];
        if (!start || place.partition % this.count !== number) return [];
        return [openStream({ ...place, whenLost, ...start }, claim.handler, this.member)];
      });
      for (const stream of streams) claim.streams.set(nameOf(stream), stream);
      const [initial, added] = this.fetchers;
      initial.add(streams.filter(({ topic }) => this.options.topics.includes(topic)));
      added.add(streams.filter(({ topic }) => !this.options.topics.includes(topic)));
    } catch (error) {
      if (claim.draining) return;
      this.warn(error);
      claim.failures = (claim.failures ?? 0) + 1;
      if (claim.failures < REPORT_AFTER_FAILURES) return;
      const message = `${this.options.groupId} cannot begin to read partition ${number}: ${messageOf(error)}`;
      this.kafka.faults.report('partition', `${this.options.groupId} ${number}`, message);
    } finally {
      claim.isOpening = false;
    }
  }

  /** The partitions of a claim that exist. A topic that is missing or too narrow may get more later. */
  private placesOf(number: number): TopicPartition[] {
    // While the group is about to grow, the further partitions are about to get owners of their own.
    const step = (this.options.latestCount?.() ?? 0) > this.count ? Infinity : this.count;
    const places: TopicPartition[] = [];
    for (const topic of this.topics) {
      const count = this.kafka.metadata.partitionCount(topic);
      for (let partition = number; partition < count; partition += step) places.push({ topic, partition });
    }
    return places;
  }

  /** One at a time, so that an older offset cannot overtake a newer one. */
  private commit(): Promise<void> {
    const commit = this.committing.then(() => this.commitNow());
    this.committing = commit.catch(() => undefined);
    return commit;
  }

  private async commitNow(): Promise<void> {
    const moved = [...this.claims.values()]
      .flatMap(({ streams }) => [...streams.values()])
      // A topic that has vanished would fail every commit.
      .filter(({ topic, partition }) => partition < this.kafka.metadata.partitionCount(topic))
      .map((stream) => ({
        stream,
        topic: stream.topic,
        partition: stream.partition,
        offset: stream.tracker.committable,
        metadata: metadataOf(stream),
      }))
      .filter(
        ({ stream: { committed }, offset, metadata }) =>
          offset !== committed?.offset || metadata !== committed.metadata,
      );
    if (moved.length === 0) return;
    await commitOffsets(this.cluster, this.member.membership, moved);
    for (const { stream, offset, metadata } of moved) stream.committed = { offset, metadata };
  }
}

function finishedIn({ tracker, topicId, epoch }: Stream): Bookmark {
  return { position: tracker.committable, topicId, epoch };
}

/** It counts as not committed, so that it is committed once even if the topic stays empty: lag tools need that. */
function openStream(
  start: Omit<Cursor, 'fullUntil' | 'receive'>,
  handler: PartitionHandler,
  member: GroupMember,
): Stream {
  const { topic, position } = start;
  const tracker = new OffsetTracker(position);
  const stream: Stream = {
    ...start,
    tracker,
    rewound: () => tracker.rewind(stream.position),
    // What a member reads while it may have been expelled, it cannot commit, and the next owner would repeat.
    fullUntil: () => (member.current ? handler.fullUntil(topic) : Date.now() + COMMIT_INTERVAL_MS),
    receive(records) {
      const consumed = records.map((record) => Object.assign(record, { finish: tracker.begin(record.offset) }));
      tracker.end = stream.position;
      if (consumed.length > 0) handler.receive(topic, consumed);
    },
  };
  return stream;
}
