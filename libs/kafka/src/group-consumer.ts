import { retryUntilAborted, within, Worker } from '@billhook/batching';
import { messageOf, throttledWarning } from '@billhook/telemetry';
import type { Broker, Cluster } from 'kafkajs';
import { type Bookmark, metadataOf } from './bookmarks';
import type { KafkaRecord } from './fetch-request';
import { type Cursor, Fetcher } from './fetcher';
import { GroupMember } from './group-member';
import type { Kafka } from './kafka';
import type { ConnectionPool } from './connection-pool';
import { OffsetTracker } from './offset-tracker';
import { commitOffsets, coordinatorOf } from './offsets';
import { type StartOptions, StartingPoints } from './starting-points';

export interface ConsumedRecord extends KafkaRecord {
  /** Says that everything this record calls for is durable. Its offset is not committed before. */
  finish(): void;
}

/** Works on partition n of every topic of the group, for as long as this process owns it. */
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
  /** Another member knows of more partitions than `partitionCount`. Called before any of them is opened. */
  grown?(partitionCount: number): void;
  open(partition: number): PartitionHandler;
}

interface Claim {
  readonly handler: PartitionHandler;
  readonly streams: Map<string, Stream>;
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
  private readonly connections: ConnectionPool;
  private readonly startingPoints: StartingPoints;
  private readonly upkeep: Worker;
  private readonly warn: (error: unknown) => void;
  private coordinator: { cluster: Cluster; broker: Broker } | undefined;
  private committing: Promise<unknown> = Promise.resolve();
  private stopping = false;

  constructor(
    private readonly kafka: Kafka,
    private readonly options: GroupOptions,
  ) {
    this.topics = new Set(options.topics);
    this.fetchers = [new Fetcher(kafka), new Fetcher(kafka)];
    this.connections = kafka.newConnections();
    this.startingPoints = new StartingPoints(kafka, options);
    this.warn = throttledWarning(kafka.log, `Cannot keep the offsets of ${options.groupId}; trying again`);
    this.upkeep = new Worker(
      () => this.openStreams().then(() => this.commit()),
      COMMIT_INTERVAL_MS,
      // Commits are turned away for a moment during each rebalance.
      (error) => this.member.current || this.warn(error),
    );
    this.member = new GroupMember(kafka, options.groupId, options.partitionCount, {
      topics: () => [...this.topics],
      owned: () => [...this.claims.keys()],
      assigned: (partitions, count) => {
        if (count > options.partitionCount) options.grown?.(count);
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
    for (const { idle, trouble } of this.fetchers)
      if (trouble && !idle) throw new Error(`Cannot read from Kafka: ${messageOf(trouble)}`);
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
    this.connections.reset();
    await Promise.all([stopped, this.member.leave()]);
    this.connections.reset();
  }

  private assigned(partitions: readonly number[]): void {
    if (this.stopping) return;
    for (const [partition, claim] of this.claims) {
      if (!partitions.includes(partition)) void this.release(partition, claim).then(() => this.member.rejoin());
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

  private async openStreams(): Promise<void> {
    const wanted = [...this.claims].flatMap(([partition, claim]) =>
      claim.draining || claim.streams.size === this.topics.size
        ? []
        : [...this.topics].filter((topic) => !claim.streams.has(topic)).map((topic) => ({ topic, partition, claim })),
    );
    if (wanted.length === 0) return;
    const starts = await this.connections.use((cluster) => this.startingPoints.of(cluster, wanted));
    const whenLost = this.options.lookBackMs ? 'end' : 'first';
    const streams = wanted.flatMap(({ topic, partition, claim }, index) => {
      if (claim.draining || this.claims.get(partition) !== claim) return [];
      const stream = openStream(
        { topic, partition, whenLost, position: 0, ...starts[index] },
        claim.handler,
        this.member,
      );
      claim.streams.set(topic, stream);
      return [stream];
    });
    const [initial, added] = this.fetchers;
    initial.add(streams.filter(({ topic }) => this.options.topics.includes(topic)));
    added.add(streams.filter(({ topic }) => !this.options.topics.includes(topic)));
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
    const { membership } = this.member;
    await this.connections.use(async (cluster) => {
      if (this.coordinator?.cluster !== cluster) {
        this.coordinator = {
          cluster,
          broker: await coordinatorOf(cluster, membership.groupId, this.kafka.topics.attempts.name),
        };
      }
      await commitOffsets(this.coordinator.broker, membership, moved);
    });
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
