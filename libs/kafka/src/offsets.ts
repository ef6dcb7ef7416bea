import type { Broker, Cluster } from 'kafkajs';
import { byTopic, loadMetadata, type TopicPartition } from './partitions';

export interface Position extends TopicPartition {
  readonly offset: number;
}

type Listed = { topic: string; partitions: { partition: number; offset: string }[] }[];

/** One offset for each of `partitions`, in their order; -1 where the answer has none. */
function pick(listed: Listed, partitions: readonly TopicPartition[]): number[] {
  const byName = new Map(listed.map(({ topic, partitions: offsets }) => [topic, offsets]));
  return partitions.map(({ topic, partition }) =>
    Number(byName.get(topic)?.find((entry) => entry.partition === partition)?.offset ?? -1),
  );
}

export async function boundaryOffsets(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
  which: 'first' | 'end',
): Promise<number[]> {
  await loadMetadata(
    cluster,
    partitions.map(({ topic }) => topic),
  );
  const topics = byTopic(partitions, ({ partition }) => ({ partition }));
  const listed = await cluster.fetchTopicsOffset(
    topics.map((topic) => ({ ...topic, fromBeginning: which === 'first' })),
  );
  const offsets = pick(listed as unknown as Listed, partitions);
  if (offsets.includes(-1)) throw new Error('A partition is not known to the broker yet.');
  return offsets;
}

/** Finding the coordinator needs the list of brokers. `topic` only keeps that answer small. */
export async function coordinatorOf(cluster: Cluster, groupId: string, topic: string): Promise<Broker> {
  await loadMetadata(cluster, [topic]);
  return cluster.findGroupCoordinator({ groupId });
}

export async function committedOffsets(
  coordinator: Broker,
  groupId: string,
  partitions: readonly TopicPartition[],
): Promise<number[]> {
  const topics = byTopic(partitions, ({ partition }) => ({ partition, offset: '' }));
  return pick((await coordinator.offsetFetch({ groupId, topics })).responses, partitions);
}

export interface Membership {
  readonly groupId: string;
  readonly memberId: string;
  readonly groupGenerationId: number;
}

export async function commitOffsets(
  coordinator: Broker,
  membership: Membership,
  positions: readonly Position[],
): Promise<void> {
  const topics = byTopic(positions, ({ partition, offset }) => ({ partition, offset: String(offset) }));
  await coordinator.offsetCommit({ ...membership, topics });
}
