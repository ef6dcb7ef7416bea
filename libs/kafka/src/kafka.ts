import { retryUntilAborted } from '@billhook/batching';
import type { TopicLag } from '@billhook/contracts';
import { required, type Settings } from '@billhook/settings';
import { type Log, messageOf } from '@billhook/telemetry';
import { UnsupportedBroker } from './api-versions';
import { validated } from './bookmarks';
import { BrokerUnreachable, Connections } from './broker-connection';
import { allOf, Cluster } from './cluster';
import { Faults } from './faults';
import { Metadata, NoLeader } from './metadata';
import { boundaryOffsets, committedBookmarks } from './offsets';
import type { TopicPartition } from './partitions';
import { hashOf, type OutgoingRecord, Producer, RecordTooLarge, type Unsent } from './producer';
import { TopicKeeper, TopicRefused } from './topic-keeper';
import { type Topic, Topics } from './topics';

const CONNECT_WITHIN_MS = 8000;
const CREATE_WITHIN_MS = 30_000;

/** A service's Kafka client: it produces records, creates topics, and reads offsets and lags. */
export class Kafka {
  readonly topics: Topics;
  readonly metadata: Metadata;
  readonly faults: Faults;
  /** For short questions. */
  readonly admin: Cluster;
  private readonly keeperCluster: Cluster;
  private readonly producerConnections: Connections;
  private readonly producer: Producer;
  private readonly keeper: TopicKeeper;
  private readonly ensured = new Set<string>();
  private readonly widthTopics: readonly string[];
  private width: number;

  private constructor(
    readonly settings: Settings,
    readonly log: Log,
  ) {
    this.topics = new Topics(settings.topicPrefix);
    this.widthTopics = [this.topics.attempts.name, this.topics.replays.name];
    this.width = settings.partitions;
    this.metadata = new Metadata(settings);
    this.faults = new Faults(log);
    this.admin = this.newCluster();
    this.keeperCluster = this.newCluster();
    this.producerConnections = new Connections(settings);
    this.producer = new Producer(this, this.producerConnections);
    this.keeper = new TopicKeeper(this, this.keeperCluster, this.producer.limits);
  }

  static async connect(settings: Settings, log: Log): Promise<Kafka> {
    const brokers = required(settings, 'kafkaBrokers').join(',');
    const kafka = new Kafka(settings, log);
    const { attempts, endpoints, families, replays, deadLetters } = kafka.topics;
    try {
      await retryFor(CONNECT_WITHIN_MS, () => kafka.metadata.refresh(kafka.widthTopics)).catch((error: unknown) => {
        if (error instanceof UnsupportedBroker) throw error;
        const cause = messageOf(error instanceof BrokerUnreachable ? error.cause : error);
        throw new Error(`Cannot reach Kafka at ${brokers} (${cause}). Start it, or correct the KAFKA_ settings.`);
      });
      await kafka.ensure([attempts, endpoints, families, replays, deadLetters]);
    } catch (error) {
      kafka.close();
      throw error;
    }
    kafka.keeper.start();
    return kafka;
  }

  /**
   * The number of partitions that accounts are spread over. Partitions cannot be taken away, so it only rises. It is
   * read from two topics, because either may have vanished.
   */
  get partitionCount(): number {
    for (const name of this.widthTopics) this.width = Math.max(this.width, this.metadata.partitionCount(name));
    return this.width;
  }

  set partitionCount(count: number) {
    this.width = Math.max(this.width, count);
  }

  /** Whatever may wait long needs connections of its own. */
  newCluster(): Cluster {
    return new Cluster(this.settings, this.metadata);
  }

  /** From now on the topic is checked, and is made or widened where it has to be. */
  keep(topic: Topic): void {
    this.keeper.keep(topic);
  }

  /** Reports a failure that has lasted, under the name of its topic or partition. */
  reportFailure(subject: string, error: unknown): void {
    if (error instanceof BrokerUnreachable) this.faults.report('broker', error.address, error.message);
    // The keeper names a missing topic or an offline partition, with what it knows of the cause.
    else if (error instanceof NoLeader) this.keeper.nudge();
    else this.faults.report('partition', subject, messageOf(error));
  }

  /** Whether any broker answers. If one does, a failure is that of a part of the cluster. */
  isReachable(): Promise<boolean> {
    return this.metadata.refresh([], 200).then(
      () => true,
      () => false,
    );
  }

  /** The families whose topics exist. */
  async existingFamilies(): Promise<string[]> {
    return (await this.metadata.allTopics()).flatMap((name) => this.topics.familyIn(name) ?? []);
  }

  /** Rejects unless all are written. */
  async send(records: readonly OutgoingRecord[]): Promise<void> {
    const [first] = await this.producer.send(records);
    if (first) throw first.error;
  }

  /** Writes what it can, and returns the rest. */
  trySend(records: readonly OutgoingRecord[]): Promise<Unsent[]> {
    return this.producer.send(records);
  }

  /** For reports on others' records, which may be of any size. One that its topic cannot take is sent `shortened`. */
  async sendOrShorten(
    records: readonly OutgoingRecord[],
    shortened: (record: OutgoingRecord) => OutgoingRecord,
  ): Promise<void> {
    const unsent = await this.producer.send(records);
    for (const { error } of unsent) if (!(error instanceof RecordTooLarge)) throw error;
    await this.send(unsent.map(({ record }) => shortened(record)));
  }

  /** Makes the topics that are missing, and keeps them. An offline partition, or too few, is only reported. */
  async ensure(topics: readonly Topic[], withinMs = CREATE_WITHIN_MS): Promise<void> {
    const fresh = topics.filter(({ name }) => !this.ensured.has(name));
    if (fresh.length === 0) return;
    await retryFor(withinMs, async () => allOf(await this.keeper.make(fresh))).catch((error: unknown) => {
      throw new Error(
        `Cannot create Kafka topics: ${messageOf(error)} Check the brokers and BILLHOOK_REPLICATION_FACTOR, or make the topics and rights that "billhook topics" prints.`,
      );
    });
    for (const topic of fresh) {
      this.ensured.add(topic.name);
      this.keep(topic);
    }
  }

  /** How many of a topic's partitions are written to. More would take an account away from its shard. */
  widthOf(name: string): number {
    if (this.topics.hasOnePartition(name)) return 1;
    return Math.min(this.partitionCount, this.metadata.partitionCount(name));
  }

  /** Those that are read, which for a partitioned topic is all that it has. */
  partitionsOf({ name, partitioned }: Topic): TopicPartition[] {
    const length = partitioned ? this.metadata.partitionCount(name) || this.partitionCount : 1;
    return Array.from({ length }, (_, partition) => ({ topic: name, partition }));
  }

  /** The partition that records with this key go to. */
  partitionOf(key: string): number {
    return hashOf(key) % this.partitionCount;
  }

  async endOffset(topic: Topic): Promise<number> {
    return sum(allOf(await boundaryOffsets(this.admin, this.partitionsOf(topic), 'end')));
  }

  /**
   * For each topic, the number of records that the group has not finished, and how far it is in each partition.
   * A partition that cannot be asked makes it fail, unless `skipFailed` lets it count as empty.
   */
  async lag(groupId: string, topics: readonly Topic[], skipFailed = false): Promise<Omit<TopicLag, 'group'>[]> {
    const { admin } = this;
    await this.metadata.refresh(
      topics.map(({ name }) => name),
      1000,
    );
    const partitions = topics.flatMap((topic) => this.partitionsOf(topic));
    const bookmarks = await committedBookmarks(admin, groupId, partitions);
    const places = partitions.map((partition, index) => ({ ...partition, position: 0, ...bookmarks[index] }));
    const committed = (await admin.askLeaders(places, validated)).map((one) =>
      one instanceof Error ? one : one.position,
    );
    const firsts = await boundaryOffsets(admin, partitions, 'first');
    const ends = await boundaryOffsets(admin, partitions, 'end');
    const progress = partitions.map((_, index) => {
      const answers = [committed[index], firsts[index], ends[index]];
      const [position = 0, first = 0, end = 0] =
        skipFailed && answers.some((answer) => answer instanceof Error) ? [] : allOf(answers);
      return { finished: Math.min(end, Math.max(position, first)), end };
    });
    return topics.map(({ name }) => {
      const own = progress.filter((_, index) => partitions[index]?.topic === name);
      return { topic: name, lag: sum(own.map(({ finished, end }) => end - finished)), partitions: own };
    });
  }

  close(): void {
    this.keeper.stop();
    this.metadata.close();
    for (const connections of [this.admin, this.keeperCluster, this.producerConnections]) connections.reset();
  }
}

/** Tries at least once, and gives up early on what only an administrator can change. */
function retryFor<T>(ms: number, work: () => Promise<T>): Promise<T> {
  const givingUp = new AbortController();
  const until = performance.now() + ms;
  return retryUntilAborted(work, givingUp.signal, (error) => {
    const isHopeless = error instanceof UnsupportedBroker || (error instanceof TopicRefused && error.isDenied);
    if (isHopeless || performance.now() >= until) givingUp.abort();
  });
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
