export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** As Kafka's own tools write it. */
export function nameOf({ topic, partition }: TopicPartition): string {
  return `${topic}-${partition}`;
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
