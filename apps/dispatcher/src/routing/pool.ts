import type { FairShare, ShardDriver } from '@billhook/delivery-core';
import { DEFAULT_POOL, poolOf, RETRY_TIERS } from '@billhook/domain';
import { DeadLetters, GroupConsumer, hashOf, type Kafka } from '@billhook/kafka';
import type { EndpointView } from '../matching/endpoint-view';
import type { Retrier } from '../retrier';
import { Partition, type PoolContext } from './partition';
import type { SharedPorts } from './ports';

export interface PoolOptions {
  readonly kafka: Kafka;
  readonly view: EndpointView;
  readonly ports: SharedPorts;
  readonly retrier: Retrier;
  readonly fairShare: FairShare;
  opened(driver: ShardDriver): void;
  partitionsChanged(partitionCount: number): void;
}

/** Where the group's offsets are lost, older records are skipped. The reconciler finds those that were still owed. */
const LOOK_BACK_MS = 60_000;

/** This process as a member of one pool's consumer group. */
export class Pool {
  readonly consumer: GroupConsumer;
  private readonly kafka: Kafka;

  constructor(
    readonly name: string,
    { kafka, view, ports, retrier, fairShare, opened, partitionsChanged }: PoolOptions,
  ) {
    this.kafka = kafka;
    const { topics, settings } = kafka;
    const canSend = (endpointId: string): boolean => this.consumer.current && view.target(endpointId) !== undefined;
    const letters = new DeadLetters(kafka);
    const context: PoolContext = {
      retryTopics: new Set(topics.retries(name).map((topic) => topic.name)),
      replayTopic: topics.replays.name,
      moment: () => ({ now: Date.now(), viewAgeMs: view.ageMs, canSend }),
      setAside: (record, error) => retrier.untilDone(() => letters.send([letters.letterFor(record, error)])),
    };
    const shared = {
      directory: view.directory,
      fairShare,
      hashOf,
      poolOf: (family: string) => poolOf(settings.pools, family),
    };
    const delays = new Map(RETRY_TIERS.map((tier) => [topics.retry(name, tier).name, tier.delayMs]));
    this.consumer = new GroupConsumer(kafka, {
      groupId: topics.dispatcherGroup(name),
      topics: [...context.retryTopics, context.replayTopic],
      partitionCount: kafka.partitionCount,
      latestCount: () => kafka.partitionCount,
      predecessors: [DEFAULT_POOL, ...settings.pools.keys()]
        .filter((pool) => pool !== name)
        .map((pool) => topics.dispatcherGroup(pool)),
      lookBackMs: (topic) => LOOK_BACK_MS + (delays.get(topic) ?? 0),
      grown: partitionsChanged,
      open: (number) => {
        const setup = { ...shared, place: { pool: name, partition: number }, partitionCount: kafka.partitionCount };
        const partition = new Partition(setup, ports, context);
        opened(partition.driver);
        return partition;
      },
    });
  }

  /** A family has a topic from its first event on. */
  familyAppeared(family: string): void {
    if (poolOf(this.kafka.settings.pools, family) === this.name)
      this.consumer.addTopic(this.kafka.topics.events(family).name);
  }
}
