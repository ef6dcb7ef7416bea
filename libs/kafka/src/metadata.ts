import { required, type Settings } from '@billhook/settings';
import type { Broker } from 'kafkajs';
import { Connections } from './broker-connection';
import { askLeniently, errorOfCode } from './kafkajs-internals';
import type { TopicPartition } from './partitions';

export interface TopicState {
  /** Why the broker does not show the topic: it does not exist, or this user may not see it. */
  readonly error?: Error;
  /** The address of each partition's leader; undefined while the partition is offline. */
  readonly leaders: readonly (string | undefined)[];
}

interface Answer {
  readonly brokers: { nodeId: number; host: string; port: number }[];
  readonly controllerId: number;
  readonly topicMetadata: {
    topic: string;
    topicErrorCode: number;
    partitionMetadata: { partitionId: number; leader: number }[];
  }[];
}

/** The topic is missing, or the partition is offline. */
export class NoLeader extends Error {}

/** A broker that has not answered by then is not waited for alone: the next is asked too. */
const ASK_NEXT_AFTER_MS = 500;
const ANSWER_WITHIN_MS = 5000;
/** A broker that is cut off from the controller keeps giving old answers, so none stays the favourite for longer. */
const FAVOUR_MS = 15_000;

/** What this process knows of the cluster. An error of one topic or partition stays with that topic or partition. */
export class Metadata {
  brokers: readonly string[] = [];
  controller: string | undefined;
  private readonly topics = new Map<string, TopicState | undefined>();
  /** Topics that an answer has shown, and that the latest does not. */
  private readonly lost = new Set<string>();
  private readonly connections: Connections;
  private favourite: { readonly address: string; readonly since: number } | undefined;
  private running: Promise<void> | undefined;
  private queued: Promise<void> | undefined;
  private askedAt = -Infinity;
  private closed = false;

  constructor(private readonly settings: Settings) {
    this.connections = new Connections(settings);
  }

  /** As of the last refresh. */
  topic(name: string): TopicState | undefined {
    return this.topics.get(name);
  }

  /** 0 for a topic that is missing, or has not been loaded. */
  partitionCount(name: string): number {
    return this.topics.get(name)?.leaders.length ?? 0;
  }

  /** Whether the topic has existed and is gone. It is true once for each loss. */
  takeLoss(name: string): boolean {
    return this.lost.delete(name);
  }

  leaderOf({ topic, partition }: TopicPartition): string | undefined {
    return this.topics.get(topic)?.leaders[partition];
  }

  whyNoLeader({ topic, partition }: TopicPartition): NoLeader {
    const error = this.topics.get(topic)?.error;
    return new NoLeader(error ? `${topic}: ${error.message}` : `Partition ${partition} of ${topic} has no leader.`);
  }

  /** Asks a broker, unless these topics are known from a request of the last `maxAgeMs`. */
  async refresh(topics: Iterable<string>, maxAgeMs = 0): Promise<void> {
    const unknown = [...topics].filter((name) => !this.topics.get(name));
    for (const name of unknown) this.topics.set(name, undefined);
    if (unknown.length === 0 && performance.now() - this.askedAt < maxAgeMs) return;
    // A request that is under way may be older than what the caller has just learnt.
    const start = (): Promise<void> => {
      this.queued = undefined;
      return (this.running = this.load());
    };
    await (this.queued ??= (this.running ?? Promise.resolve()).then(start, start));
  }

  /** The names of all topics that this user may see. */
  async allTopics(): Promise<string[]> {
    return (await this.ask([])).topicMetadata.map(({ topic }) => topic);
  }

  /** For a question that any broker can answer. Rejects, with the first failure, only if all of them fail. */
  anyBroker<T>(work: (broker: Broker) => Promise<T>): Promise<T> {
    const addresses = this.candidates();
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    const errors: unknown[] = [];
    let asked = 0;
    let isAnswered = false;
    let timer: NodeJS.Timeout | undefined;
    const askNext = (): void => {
      clearTimeout(timer);
      if (this.closed) return reject(new Error('The Kafka client is closed.'));
      const address = addresses[asked];
      if (address === undefined || isAnswered) return;
      asked++;
      timer = setTimeout(askNext, ASK_NEXT_AFTER_MS);
      const answered = (answer: T): void => {
        if (!isAnswered && this.favourite?.address !== address) this.favourite = { address, since: performance.now() };
        isAnswered = true;
        resolve(answer);
      };
      const failed = (error: unknown): void => (errors.push(error) < addresses.length ? askNext() : reject(errors[0]));
      this.connections.to(address).use(work, ANSWER_WITHIN_MS).then(answered, failed);
    };
    askNext();
    return promise.finally(() => clearTimeout(timer));
  }

  close(): void {
    this.closed = true;
    this.connections.reset();
  }

  /** The configured brokers come last, but always: all that the cluster once named may have moved. */
  private candidates(): string[] {
    const { brokers, favourite } = this;
    const all = [...brokers, ...required(this.settings, 'kafkaBrokers')];
    if (!favourite) return [...new Set(all)];
    if (performance.now() - favourite.since < FAVOUR_MS) return [...new Set([favourite.address, ...all])];
    this.favourite = undefined;
    return [...new Set([...brokers.slice(brokers.indexOf(favourite.address) + 1), ...all])];
  }

  /** No topics means all. */
  private ask(topics: readonly string[]): Promise<Answer> {
    return this.anyBroker(async (broker) => {
      const answer = await askLeniently<Answer>(broker, 'Metadata', 6, { topics, allowAutoTopicCreation: false });
      if (answer.brokers.length === 0) throw new Error('The broker is still starting.');
      return answer;
    });
  }

  private async load(): Promise<void> {
    const askedAt = performance.now();
    const { brokers, controllerId, topicMetadata } = await this.ask([...this.topics.keys()]);
    const addresses = new Map(brokers.map(({ nodeId, host, port }) => [nodeId, `${host}:${port}`]));
    this.brokers = [...addresses.values()].sort();
    this.controller = addresses.get(controllerId);
    for (const { topic, topicErrorCode, partitionMetadata } of topicMetadata) {
      const leaders = partitionMetadata
        .sort((a, b) => a.partitionId - b.partitionId)
        .map(({ leader }) => addresses.get(leader));
      if (leaders.length > 0) this.lost.delete(topic);
      else if (this.partitionCount(topic) > 0) this.lost.add(topic);
      this.topics.set(topic, { leaders, error: topicErrorCode === 0 ? undefined : errorOfCode(topicErrorCode) });
    }
    this.askedAt = askedAt;
  }
}
