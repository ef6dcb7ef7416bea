import { DEFAULT_POOL, poolOf } from '@billhook/domain';
import { GroupConsumer, type Kafka } from '@billhook/kafka';
import type { Equipment } from '../lanes/station';
import { Shard } from './shard';

/** This process as a member of one pool's consumer group. */
export class Pool {
  readonly consumer: GroupConsumer;
  readonly shards = new Map<number, Shard>();

  constructor(
    readonly name: string,
    private readonly kafka: Kafka,
    equipment: Equipment,
  ) {
    const { topics, settings } = kafka;
    const sources = {
      retries: topics.retries(name).map((topic) => topic.name),
      replays: topics.replays.name,
      sends: (family: string) => this.sends(family),
    };
    const maySend = (): boolean => this.consumer.current && equipment.view.isLeased();
    this.consumer = new GroupConsumer(kafka, {
      groupId: topics.dispatcherGroup(name),
      topics: [...sources.retries, sources.replays],
      partitionCount: kafka.partitionCount,
      predecessors: [DEFAULT_POOL, ...settings.pools.keys()]
        .filter((pool) => pool !== name)
        .map((pool) => topics.dispatcherGroup(pool)),
      open: (partition) => {
        const shard = new Shard({ ...equipment, place: { pool: name, partition }, maySend }, sources, () =>
          this.shards.delete(partition),
        );
        this.shards.set(partition, shard);
        return shard;
      },
    });
  }

  /** A family has a topic from its first event on. */
  familyAppeared(family: string): void {
    if (this.sends(family)) this.consumer.addTopic(this.kafka.topics.events(family).name);
  }

  private sends(family: string): boolean {
    return poolOf(this.kafka.settings.pools, family) === this.name;
  }
}
