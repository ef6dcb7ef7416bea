import type { Broker, Cluster } from 'kafkajs';
import { type Bookmark, bookmarkOf, validated } from './bookmarks';
import { byTopic, loadMetadata, type TopicPartition } from './partitions';

export interface Position extends TopicPartition {
  readonly offset: number;
  readonly metadata?: string;
}

type Listed = { topic: string; partitions: { partition: number; offset: string }[] }[];

/** One offset for each of `partitions`, in their order; -1 where the answer has none. */
function pick(listed: Listed, partitions: readonly TopicPartition[]): number[] {
  const byName = new Map(listed.map(({ topic, partitions: offsets }) => [topic, offsets]));
  return partitions.map(({ topic, partition }) =>
    Number(byName.get(topic)?.find((entry) => entry.partition === partition)?.offset ?? -1),
  );
}

/** For a time, the offset of the first record from then on, or else the end. */
export async function boundaryOffsets(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
  which: 'first' | 'end' | { readonly time: number },
): Promise<number[]> {
  await loadMetadata(
    cluster,
    partitions.map(({ topic }) => topic),
  );
  const topics = byTopic(partitions, ({ partition }) => ({ partition }));
  const listed = await cluster.fetchTopicsOffset(
    topics.map((topic) => ({
      ...topic,
      ...(typeof which === 'object' ? { fromTimestamp: which.time } : { fromBeginning: which === 'first' }),
    })) as Parameters<Cluster['fetchTopicsOffset']>[0],
  );
  const offsets = pick(listed as unknown as Listed, partitions);
  if (typeof which === 'object') {
    const ends = await boundaryOffsets(cluster, partitions, 'end');
    return offsets.map((offset, index) => (offset < 0 ? (ends[index] ?? 0) : offset));
  }
  if (offsets.includes(-1)) throw new Error('A partition is not known to the broker yet.');
  return offsets;
}

/** Finding the coordinator needs the list of brokers. `topic` only keeps that answer small. */
export async function coordinatorOf(cluster: Cluster, groupId: string, topic: string): Promise<Broker> {
  await loadMetadata(cluster, [topic]);
  return cluster.findGroupCoordinator({ groupId });
}

/** Undefined where the group has committed nothing. */
export async function committedBookmarks(
  coordinator: Broker,
  groupId: string,
  partitions: readonly TopicPartition[],
): Promise<(Bookmark | undefined)[]> {
  const topics = byTopic(partitions, ({ partition }) => ({ partition, offset: '' }));
  const { responses } = await coordinator.offsetFetch({ groupId, topics });
  const byName = new Map(responses.map(({ topic, partitions: offsets }) => [topic, offsets]));
  return partitions.map(({ topic, partition }) => {
    const found: { offset: string; metadata?: string | null } | undefined = byName
      .get(topic)
      ?.find((entry) => entry.partition === partition);
    return found && Number(found.offset) >= 0 ? bookmarkOf(Number(found.offset), found.metadata ?? null) : undefined;
  });
}

/** How far the group has got in today's logs. */
export async function committedOffsets(
  cluster: Cluster,
  coordinator: Broker,
  groupId: string,
  partitions: readonly TopicPartition[],
): Promise<number[]> {
  const committed = await committedBookmarks(coordinator, groupId, partitions);
  const places = partitions.map((partition, index) => ({ ...partition, position: 0, ...committed[index] }));
  return (await validated(cluster, places)).map(({ position }) => position);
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
  const topics = byTopic(positions, ({ partition, offset, metadata }) => ({
    partition,
    offset: String(offset),
    metadata,
  }));
  await coordinator.offsetCommit({ ...membership, topics });
}
