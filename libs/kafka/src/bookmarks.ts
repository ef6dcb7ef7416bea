// An offset alone does not name a record: a log that was cut or replaced gives its offsets out again. A topic that is
// made anew has another id, and a log that lost its tail goes on under a new leader epoch, so a reader keeps both.
import type { Broker } from 'kafkajs';
import { askEpochEnds, askTopicIds, errorOfCode } from './kafkajs-internals';
import { nameOf, type TopicPartition } from './partitions';

export interface Bookmark {
  /** The next offset to read. */
  position: number;
  topicId?: string;
  /** The leader epoch of the last batch that was read. */
  epoch?: number;
}

/**
 * Each bookmark as it holds in today's log, of which `broker` is the leader: where records that it had passed are
 * gone, it is moved back.
 */
export async function validated(
  broker: Broker,
  places: readonly (TopicPartition & Bookmark)[],
): Promise<(Bookmark | Error)[]> {
  const ids = await askTopicIds(broker, [...new Set(places.map(({ topic }) => topic))]);
  const checked = places.map(({ topic, partition, position, topicId, epoch }) => {
    const id = ids.get(topic) ?? topicId;
    const isReplaced = topicId !== undefined && id !== topicId;
    return {
      topic,
      partition,
      topicId: id,
      position: isReplaced ? 0 : position,
      epoch: isReplaced ? undefined : epoch,
    };
  });
  const read = checked.filter((place): place is typeof place & { epoch: number } => place.epoch !== undefined);
  const ends = new Map((read.length > 0 ? await askEpochEnds(broker, read) : []).map((end) => [nameOf(end), end]));
  return checked.map((place) => {
    const { position, topicId } = place;
    const { errorCode = 0, end = -1, epoch } = ends.get(nameOf(place)) ?? {};
    if (errorCode !== 0) return new Error(`${nameOf(place)}: ${errorOfCode(errorCode).message}.`);
    return end >= 0 && end < position ? { position: end, topicId, epoch } : { position, topicId, epoch: place.epoch };
  });
}

/** The text that is committed beside the offset. */
export function metadataOf({ topicId, epoch }: Bookmark): string {
  return `${topicId ?? ''}:${epoch ?? ''}`;
}

/** A commit of release 0.1.0, or of Kafka's own tools, has only the offset. */
export function bookmarkOf(position: number, metadata: string | null): Bookmark {
  const [, topicId, epoch] = /^([\w-]{22})?:(\d{1,9})?$/.exec(metadata ?? '') ?? [];
  return { position, topicId, epoch: epoch === undefined ? undefined : Number(epoch) };
}
