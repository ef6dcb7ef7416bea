import type { Settings } from '@billhook/settings';
import type { Broker } from 'kafkajs';
import { Connections } from './broker-connection';
import type { Metadata } from './metadata';
import type { TopicPartition } from './partitions';

/** One result for each item, in their order. */
type PerPartition<Item, Result> = (broker: Broker, items: Item[]) => Promise<(Result | Error)[]>;

/** Takes requests to the broker that they are for, on connections of its own. */
export class Cluster {
  readonly connections: Connections;
  private readonly coordinators = new Map<string, string>();
  private resets = 0;

  constructor(
    settings: Settings,
    readonly metadata: Metadata,
  ) {
    this.connections = new Connections(settings);
  }

  /** A result or an error for each item. Those that fail are asked for once more, if their leader has moved. */
  async askLeaders<Item extends TopicPartition, Result>(
    items: readonly Item[],
    ask: PerPartition<Item, Result>,
  ): Promise<(Result | Error)[]> {
    const { metadata } = this;
    const topics = items.map(({ topic }) => topic);
    await metadata.refresh(topics, Infinity);
    const results = new Map<Item, Result | Error>();
    const leaders = new Map<Item, string | undefined>();
    const askFor = async (wanted: readonly Item[]): Promise<void> => {
      const asking = [...Map.groupBy(wanted, (item) => metadata.leaderOf(item))].map(async ([leader, led]) => {
        const answers = leader
          ? await this.connections
              .to(leader)
              .use((broker) => ask(broker, led))
              .catch((error: Error) => led.map(() => error))
          : [];
        led.forEach((item, index) => {
          leaders.set(item, leader);
          results.set(item, answers[index] ?? metadata.whyNoLeader(item));
        });
      });
      await Promise.all(asking);
    };
    await askFor(items);
    const failed = items.filter((item) => results.get(item) instanceof Error);
    if (failed.length > 0) {
      await metadata.refresh(topics).catch(() => undefined);
      await askFor(failed.filter((item) => metadata.leaderOf(item) !== leaders.get(item)));
    }
    return items.map((item) => results.get(item) as Result | Error);
  }

  /** After a failure, the next call looks for the coordinator again. */
  async askCoordinator<T>(groupId: string, ask: (broker: Broker) => Promise<T>, withinMs?: number): Promise<T> {
    const { resets } = this;
    let address = this.coordinators.get(groupId);
    if (!address) {
      const { coordinator } = await this.metadata.anyBroker((broker) =>
        (broker as unknown as CoordinatorFinder).findGroupCoordinator({ groupId, coordinatorType: 0 }),
      );
      if (resets !== this.resets) throw new Error('The connection was reset.');
      this.coordinators.set(groupId, (address = `${coordinator.host}:${coordinator.port}`));
    }
    try {
      return await this.connections.to(address).use(ask, withinMs);
    } catch (error) {
      this.coordinators.delete(groupId);
      throw error;
    }
  }

  /** Fails whatever is under way. */
  reset(): void {
    this.resets++;
    this.connections.reset();
  }
}

/** What kafkajs's `Broker` has, but does not declare. */
interface CoordinatorFinder {
  findGroupCoordinator(request: object): Promise<{ coordinator: { host: string; port: number } }>;
}

/** Throws the first error. */
export function allOf<Result>(results: readonly (Result | Error)[]): Result[] {
  for (const result of results) if (result instanceof Error) throw result;
  return results as Result[];
}
