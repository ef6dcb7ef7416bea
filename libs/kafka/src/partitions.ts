import type { Broker, Cluster } from 'kafkajs';

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** Loads the metadata of any of `topics` that is new to the cluster object. */
export async function loadMetadata(cluster: Cluster, topics: Iterable<string>): Promise<void> {
  await cluster.addMultipleTargetTopics([...new Set(topics)]);
  await cluster.refreshMetadataIfNecessary();
}

/** Sorts items by the broker that leads their partition. Call `loadMetadata` for their topics first. */
export async function byLeader<Item extends TopicPartition>(
  cluster: Cluster,
  items: readonly Item[],
): Promise<[Broker, Item[]][]> {
  const leaderOf = ({ topic, partition }: Item): number => {
    const leader = cluster
      .findTopicPartitionMetadata(topic)
      .find(({ partitionId }) => partitionId === partition)?.leader;
    if (leader === undefined || leader < 0) throw new Error(`Partition ${partition} of ${topic} has no leader.`);
    return leader;
  };
  return Promise.all(
    [...Map.groupBy(items, leaderOf)].map(async ([nodeId, led]): Promise<[Broker, Item[]]> => [
      await cluster.findBroker({ nodeId: String(nodeId) }),
      led,
    ]),
  );
}

/** The shape that most of Kafka's requests have: topics, each with its partitions. */
export function byTopic<Item extends TopicPartition, Entry>(
  items: readonly Item[],
  entry: (item: Item) => Entry,
): { topic: string; partitions: Entry[] }[] {
  return [...Map.groupBy(items, ({ topic }) => topic)].map(([topic, group]) => ({
    topic,
    partitions: group.map(entry),
  }));
}
