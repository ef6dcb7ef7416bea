import type { Broker } from 'kafkajs';
import { type Bookmark, bookmarkOf } from './bookmarks';
import type { Cluster } from './cluster';
import { askLeniently, errorOfCode } from './kafkajs-internals';
import { byTopic, nameOf, type TopicPartition } from './partitions';

export interface Position extends TopicPartition {
  readonly offset: number;
  readonly metadata?: string;
}

type Boundary = 'first' | 'end' | { readonly time: number };

interface Listed {
  readonly responses: { topic: string; partitions: { partition: number; errorCode: number; offset: string }[] }[];
}

const TIMESTAMP_OF = { first: -2, end: -1 };
const READ_COMMITTED = 1;

/** Of one leader. For a time, the offset of the first record from then on, or else -1. */
export async function listOffsets(
  broker: Broker,
  partitions: readonly TopicPartition[],
  which: Boundary,
): Promise<(number | Error)[]> {
  const timestamp = typeof which === 'object' ? which.time : TIMESTAMP_OF[which];
  // A broker refuses a partition that is named twice.
  const distinct = [...new Map(partitions.map((place) => [nameOf(place), place])).values()];
  const topics = byTopic(distinct, ({ partition }) => ({ partition, timestamp }));
  const request = { replicaId: -1, isolationLevel: READ_COMMITTED, topics };
  const { responses } = await askLeniently<Listed>(broker, 'ListOffsets', 3, request);
  const byName = new Map(responses.map(({ topic, partitions: offsets }) => [topic, offsets]));
  return partitions.map((place) => {
    const { errorCode = -1, offset } = byName.get(place.topic)?.find((one) => one.partition === place.partition) ?? {};
    return errorCode === 0 ? Number(offset) : new Error(`${nameOf(place)}: ${errorOfCode(errorCode).message}`);
  });
}

/** An offset or an error for each partition. For a time, the offset of the first record from then on, or else the end. */
export function boundaryOffsets(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
  which: Boundary,
): Promise<(number | Error)[]> {
  return cluster.askLeaders<TopicPartition, number>(partitions, async (broker, led) => {
    // The end comes first, so that a record which arrives between the two questions is not passed over.
    const ends = typeof which === 'object' ? await listOffsets(broker, led, 'end') : [];
    const offsets = await listOffsets(broker, led, which);
    return offsets.map((offset, index) => (offset === -1 ? (ends[index] ?? new Error('No offset is known.')) : offset));
  });
}

/** Undefined where the group has committed nothing. */
export async function committedBookmarks(
  cluster: Cluster,
  groupId: string,
  partitions: readonly TopicPartition[],
): Promise<(Bookmark | undefined)[]> {
  const topics = byTopic(partitions, ({ partition }) => ({ partition, offset: '' }));
  const { responses } = await cluster.askCoordinator(groupId, (broker) => broker.offsetFetch({ groupId, topics }));
  const byName = new Map(responses.map(({ topic, partitions: offsets }) => [topic, offsets]));
  return partitions.map(({ topic, partition }) => {
    const found: { offset: string; metadata?: string | null } | undefined = byName
      .get(topic)
      ?.find((entry) => entry.partition === partition);
    return found && Number(found.offset) >= 0 ? bookmarkOf(Number(found.offset), found.metadata ?? null) : undefined;
  });
}

export interface Membership {
  readonly groupId: string;
  readonly memberId: string;
  readonly groupGenerationId: number;
}

export async function commitOffsets(
  cluster: Cluster,
  membership: Membership,
  positions: readonly Position[],
): Promise<void> {
  const topics = byTopic(positions, ({ partition, offset, metadata }) => ({
    partition,
    offset: String(offset),
    metadata,
  }));
  await cluster.askCoordinator(membership.groupId, (broker) => broker.offsetCommit({ ...membership, topics }));
}
