import type { Cluster } from 'kafkajs';
import { type Bookmark, validated } from './bookmarks';
import type { Kafka } from './kafka';
import { boundaryOffsets, committedBookmarks, coordinatorOf } from './offsets';
import type { TopicPartition } from './partitions';

export interface StartOptions {
  readonly groupId: string;
  readonly topics: readonly string[];
  /** Groups that may have read a topic before this one. Reading starts where the furthest of them stopped. */
  readonly predecessors?: readonly string[];
  /**
   * For a group that had better skip records than repeat them: how old a record of the topic may be and still be read,
   * once the group's place is lost. Any other group then starts at the first record.
   */
  lookBackMs?(topic: string): number;
}

/**
 * A partition without commits is new, unless attempts were logged in it this long ago. A rollout that adds partitions
 * takes less.
 */
const IN_USE_AFTER_MS = 3_600_000;

/** Finds where a member starts to read the partitions that it is given. */
export class StartingPoints {
  /** Where this process stopped. A coordinator that loses its data also expels the members, which close everything. */
  private readonly remembered = new Map<string, Bookmark>();

  constructor(
    private readonly kafka: Kafka,
    private readonly options: StartOptions,
  ) {}

  remember(place: TopicPartition, bookmark: Bookmark): void {
    this.remembered.set(keyOf(place), bookmark);
  }

  async of(cluster: Cluster, wanted: readonly TopicPartition[]): Promise<Bookmark[]> {
    const { groupId: own, topics, predecessors = [] } = this.options;
    const candidates = wanted.map((): Bookmark[] => []);
    const known = new Set<number>();
    for (const groupId of [own, ...predecessors]) {
      const coordinator = await coordinatorOf(cluster, groupId, this.kafka.topics.attempts.name);
      const committed = await committedBookmarks(coordinator, groupId, wanted);
      wanted.forEach((place, index) => {
        const bookmark = committed[index] ?? (groupId === own ? this.remembered.get(keyOf(place)) : undefined);
        if (!bookmark) return;
        known.add(place.partition);
        // Take over a predecessor's offset only for the topics that were added later, which are the event families.
        // The initial ones, such as `replays`, are read by every pool for itself.
        if (groupId === own || !topics.includes(place.topic)) candidates[index]?.push(bookmark);
      });
    }
    // The initial topics are committed as soon as a partition is opened, even if they are empty.
    const opening = new Set(wanted.filter(({ topic }) => topics.includes(topic)).map(({ partition }) => partition));
    const lost = await this.inUse(cluster, [...opening.difference(known)]);
    const starts: Bookmark[] = [];
    for (const [index, place] of wanted.entries()) {
      starts.push(
        lost.includes(place.partition)
          ? await this.recent(cluster, place)
          : await furthest(cluster, place, candidates[index] ?? []),
      );
    }
    return starts;
  }

  private async inUse(cluster: Cluster, partitions: readonly number[]): Promise<number[]> {
    if (!this.options.lookBackMs || partitions.length === 0) return [];
    const attempts = partitions.map((partition) => ({ topic: this.kafka.topics.attempts.name, partition }));
    const first = await boundaryOffsets(cluster, attempts, 'first');
    const young = await boundaryOffsets(cluster, attempts, { time: Date.now() - IN_USE_AFTER_MS });
    const lost = partitions.filter((_, index) => (young[index] ?? 0) > (first[index] ?? 0));
    if (lost.length > 0) {
      const facts = { group: this.options.groupId, partitions: lost };
      this.kafka.log.error(facts, 'Kafka has lost the offsets of a group, which goes on with the recent records');
    }
    return lost;
  }

  private async recent(cluster: Cluster, place: TopicPartition): Promise<Bookmark> {
    const time = Date.now() - (this.options.lookBackMs?.(place.topic) ?? 0);
    const [position = 0] = await boundaryOffsets(cluster, [place], { time });
    return { position };
  }
}

/** Offsets can be compared only once they are known to be in the same log. */
async function furthest(cluster: Cluster, place: TopicPartition, bookmarks: readonly Bookmark[]): Promise<Bookmark> {
  if (bookmarks.length < 2) return bookmarks[0] ?? { position: 0 };
  const valid: Bookmark[] = [];
  for (const bookmark of bookmarks) valid.push(...(await validated(cluster, [{ ...place, ...bookmark }])));
  return valid.reduce((best, next) => (next.position > best.position ? next : best));
}

function keyOf({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}
