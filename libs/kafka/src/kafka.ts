import { setTimeout as sleep } from 'node:timers/promises';
import { retryUntilAborted } from '@billhook/batching';
import type { TopicLag } from '@billhook/contracts';
import { required, type Settings } from '@billhook/settings';
import { type Log, messageOf, throttledWarning } from '@billhook/telemetry';
import type { Cluster } from 'kafkajs';
import { ConnectionPool } from './connection-pool';
import { loadMetadata, type TopicPartition } from './partitions';
import { boundaryOffsets, committedOffsets, coordinatorOf } from './offsets';
import { hashOf, type OutgoingRecord, Producer } from './producer';
import { type Topic, Topics } from './topics';

/** Set on every topic, because the broker's default limit is too small for the largest event. */
const MAX_MESSAGE_BYTES = 8 * 1024 * 1024;
const CONNECT_WITHIN_MS = 8000;
const CREATE_WITHIN_MS = 30_000;
/** The least time between two looks for topics that have vanished. */
const MEND_EVERY_MS = 1000;

/** A service's Kafka client: it produces records, creates topics, and reads offsets and lags. */
export class Kafka {
  readonly topics: Topics;
  /** The number of partitions, which is the same for every partitioned topic. */
  partitionCount: number;
  readonly adminConnections: ConnectionPool;
  private readonly producerConnections: ConnectionPool;
  private readonly producer: Producer;
  /** The topics that this process needs, by name. They are made again if they vanish. */
  private readonly kept = new Map<string, Topic>();
  private readonly ensured = new Set<string>();
  private readonly warnUnmended: (error: unknown) => void;
  private mending = false;
  private closed = false;

  private constructor(
    readonly settings: Settings,
    readonly log: Log,
  ) {
    this.topics = new Topics(settings.topicPrefix);
    this.partitionCount = settings.partitions;
    this.adminConnections = this.newConnections();
    this.producerConnections = this.newConnections();
    this.warnUnmended = throttledWarning(log, 'Cannot make a Kafka topic again; trying again');
    this.producer = new Producer(this.producerConnections);
  }

  static async connect(settings: Settings, log: Log): Promise<Kafka> {
    const brokers = required(settings, 'kafkaBrokers').join(',');
    const kafka = new Kafka(settings, log);
    const existing = await kafka.retryFor(CONNECT_WITHIN_MS, partitionCounts).catch((error: unknown) => {
      throw new Error(
        `Cannot reach Kafka at ${brokers} (${messageOf(error)}). Start it, or correct the KAFKA_ settings.`,
      );
    });
    // Partitions cannot be taken away, so a lower setting than before changes nothing.
    kafka.partitionCount = Math.max(settings.partitions, kafka.widthIn(existing));
    const { attempts, endpoints, families, replays, deadLetters } = kafka.topics;
    await kafka.ensure([attempts, endpoints, families, replays, deadLetters]);
    return kafka;
  }

  /** Any failure on them may mean that a topic has vanished, and so leads to a look at that. */
  newConnections(requestTimeoutMs?: number): ConnectionPool {
    return new ConnectionPool(this.settings, () => void this.mendTopics(), requestTimeoutMs);
  }

  /** For a topic that another process has created: it is made again if it vanishes. */
  keep(topic: Topic): void {
    this.kept.set(topic.name, topic);
  }

  /** The families whose topics exist. */
  async existingFamilies(): Promise<string[]> {
    const names = (await this.adminConnections.use(partitionCounts)).keys();
    return [...names].flatMap((name) => this.topics.familyIn(name) ?? []);
  }

  send(records: readonly OutgoingRecord[]): Promise<void> {
    return this.producer.send(records);
  }

  /** Creates the topics that are missing, adds missing partitions, and waits until all of them have leaders. */
  async ensure(topics: readonly Topic[]): Promise<void> {
    const fresh = topics.filter(({ name }) => !this.ensured.has(name));
    if (fresh.length === 0) return;
    await this.retryFor(CREATE_WITHIN_MS, (cluster) => this.create(cluster, fresh)).catch((error: unknown) => {
      throw new Error(
        `Cannot create Kafka topics such as ${fresh[0]?.name} (${messageOf(error)}). Check the broker, its access rules and BILLHOOK_REPLICATION_FACTOR.`,
      );
    });
    for (const topic of fresh) {
      this.ensured.add(topic.name);
      this.keep(topic);
    }
  }

  partitionsOf(topic: Topic): TopicPartition[] {
    return Array.from({ length: topic.partitioned ? this.partitionCount : 1 }, (_, partition) => ({
      topic: topic.name,
      partition,
    }));
  }

  /** The partition that records with this key go to. */
  partitionOf(key: string): number {
    return hashOf(key) % this.partitionCount;
  }

  endOffset(topic: Topic): Promise<number> {
    return this.adminConnections.use(async (cluster) =>
      sum(await boundaryOffsets(cluster, this.partitionsOf(topic), 'end')),
    );
  }

  /** For each topic, the number of records that the group has not finished, and how far it is in each partition. */
  lag(groupId: string, topics: readonly Topic[]): Promise<Omit<TopicLag, 'group'>[]> {
    return this.adminConnections.use(async (cluster) => {
      const partitions = topics.flatMap((topic) => this.partitionsOf(topic));
      const coordinator = await coordinatorOf(cluster, groupId, this.topics.attempts.name);
      const committed = await committedOffsets(cluster, coordinator, groupId, partitions);
      const first = await boundaryOffsets(cluster, partitions, 'first');
      const end = await boundaryOffsets(cluster, partitions, 'end');
      const progress = end.map((offset, index) => ({
        finished: Math.min(offset, Math.max(committed[index] ?? 0, first[index] ?? 0)),
        end: offset,
      }));
      return topics.map(({ name }) => {
        const own = progress.filter((_, index) => partitions[index]?.topic === name);
        return { topic: name, lag: sum(own.map(({ finished, end }) => end - finished)), partitions: own };
      });
    });
  }

  close(): void {
    this.closed = true;
    this.adminConnections.reset();
    this.producerConnections.reset();
  }

  /** By two topics, because either may be the one that has vanished. */
  private widthIn(existing: ReadonlyMap<string, number>): number {
    return Math.max(...[this.topics.attempts, this.topics.replays].map(({ name }) => existing.get(name) ?? 0));
  }

  /** Tries once. Whoever needs a topic that is still missing fails again, and so causes the next try. */
  private async mendTopics(): Promise<void> {
    if (this.mending || this.closed) return;
    this.mending = true;
    const connections = new ConnectionPool(this.settings);
    let lost: Topic[] = [];
    try {
      await connections.use(async (cluster) => {
        const existing = await partitionCounts(cluster);
        // A process that knows of fewer partitions may have made it again too narrow.
        lost = [...this.kept.values()].filter(
          (topic) => (existing.get(topic.name) ?? 0) < this.partitionsOf(topic).length,
        );
        if (lost.length === 0 || this.closed) return;
        const topics = lost.map(({ name }) => name).filter((name) => !existing.has(name));
        if (topics.length > 0) this.log.error({ topics }, 'Kafka has lost topics, which are being made again');
        await this.create(cluster, lost);
      });
    } catch (error) {
      // That Kafka cannot be reached is reported by whoever failed first.
      if (lost.length > 0) this.warnUnmended(error);
    }
    connections.reset();
    await sleep(MEND_EVERY_MS, undefined, { ref: false });
    this.mending = false;
  }

  private retryFor<T>(ms: number, work: (cluster: Cluster) => Promise<T>): Promise<T> {
    const connections = new ConnectionPool(this.settings);
    return retryUntilAborted(
      () => connections.use(work),
      AbortSignal.timeout(ms),
      () => undefined,
    ).finally(() => connections.reset());
  }

  private async create(cluster: Cluster, topics: readonly Topic[]): Promise<void> {
    const existing = await partitionCounts(cluster);
    // In a rollout that adds partitions, newer processes may expect more of them than this one was told of.
    const width = Math.max(this.partitionCount, this.widthIn(existing));
    const countOf = (topic: Topic): number => (topic.partitioned ? width : 1);
    const missing = topics.filter(({ name }) => !existing.has(name));
    const narrow = topics.filter((topic) => (existing.get(topic.name) ?? Infinity) < countOf(topic));
    const controller = await cluster.findControllerBroker();
    const replicationFactor = this.settings.replicationFactor ?? Math.min(3, cluster.getNodeIds().length);
    const shared = {
      'max.message.bytes': MAX_MESSAGE_BYTES,
      'min.insync.replicas': this.settings.minInsyncReplicas ?? Math.max(1, replicationFactor - 1),
    };
    // If another process is doing the same, these fail, and the next try finds the topics there.
    if (missing.length > 0) {
      const requests = missing.map((topic) => ({
        topic: topic.name,
        numPartitions: countOf(topic),
        replicationFactor,
        configEntries: Object.entries({ ...shared, ...topic.config }).map(([name, value]) => ({
          name,
          value: String(value),
        })),
      }));
      await (controller as unknown as Controller).createTopics({ topics: requests });
    }
    if (narrow.length > 0) {
      const topicPartitions = narrow.map((topic) => ({ topic: topic.name, count: countOf(topic) }));
      await (controller as unknown as Controller).createPartitions({ topicPartitions });
    }
    await loadMetadata(
      cluster,
      topics.map(({ name }) => name),
    );
    await boundaryOffsets(
      cluster,
      topics.flatMap((topic) => this.partitionsOf(topic)),
      'end',
    );
  }
}

/** What kafkajs's `Broker` has, but does not declare. */
interface Controller {
  createTopics(request: { topics: object[] }): Promise<unknown>;
  createPartitions(request: { topicPartitions: object[] }): Promise<unknown>;
}

async function partitionCounts(cluster: Cluster): Promise<Map<string, number>> {
  const { topicMetadata } = await cluster.metadata();
  return new Map(topicMetadata.map(({ topic, partitionMetadata }) => [topic, partitionMetadata.length]));
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
