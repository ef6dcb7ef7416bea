import { type Bookmark, validated } from './bookmarks';
import { allOf, type Cluster } from './cluster';
import type { Kafka } from './kafka';
import { boundaryOffsets, committedBookmarks } from './offsets';
import { nameOf, type TopicPartition } from './partitions';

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
    this.remembered.set(nameOf(place), bookmark);
  }

  /**
   * Undefined where it cannot be told yet. `isFirst`: these are the first that a shard opens, and so all that can
   * tell whether the group's offsets are lost.
   */
  async of(cluster: Cluster, wanted: readonly TopicPartition[], isFirst: boolean): Promise<(Bookmark | undefined)[]> {
    const { groupId: own, topics, predecessors = [] } = this.options;
    const candidates = wanted.map((): Bookmark[] => []);
    const known = new Set<number>();
    for (const groupId of [own, ...predecessors]) {
      const committed = await committedBookmarks(cluster, groupId, wanted);
      wanted.forEach((place, index) => {
        const bookmark = committed[index] ?? (groupId === own ? this.remembered.get(nameOf(place)) : undefined);
        if (!bookmark) return;
        known.add(place.partition);
        // Take over a predecessor's offset only for the topics that were added later, which are the event families.
        // The initial ones, such as `replays`, are read by every pool for itself.
        if (groupId === own || !topics.includes(place.topic)) candidates[index]?.push(bookmark);
      });
    }
    // The initial topics are committed as soon as a partition is opened, even if they are empty.
    const opening = new Set(wanted.filter(({ topic }) => topics.includes(topic)).map(({ partition }) => partition));
    const lost = isFirst ? await this.inUse(cluster, [...opening.difference(known)]) : [];
    const starts: (Bookmark | undefined)[] = [];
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
    const topic = this.kafka.topics.attempts.name;
    const attempts = partitions.map((partition) => ({ topic, partition: partition % this.kafka.widthOf(topic) }));
    const first = allOf(await boundaryOffsets(cluster, attempts, 'first'));
    const young = allOf(await boundaryOffsets(cluster, attempts, { time: Date.now() - IN_USE_AFTER_MS }));
    const lost = partitions.filter((_, index) => (young[index] ?? 0) > (first[index] ?? 0));
    if (lost.length > 0) {
      const facts = { group: this.options.groupId, partitions: lost };
      this.kafka.log.error(facts, 'Kafka has lost the offsets of a group, which goes on with the recent records');
    }
    return lost;
  }

  private async recent(cluster: Cluster, place: TopicPartition): Promise<Bookmark> {
    const time = Date.now() - (this.options.lookBackMs?.(place.topic) ?? 0);
    const [position = 0] = allOf(await boundaryOffsets(cluster, [place], { time }));
    return { position };
  }
}

/** Offsets can be compared only once they are known to be in the same log. */
async function furthest(
  cluster: Cluster,
  place: TopicPartition,
  bookmarks: readonly Bookmark[],
): Promise<Bookmark | undefined> {
  if (bookmarks.length < 2) return bookmarks[0] ?? { position: 0 };
  const valid: Bookmark[] = [];
  for (const bookmark of bookmarks) {
    const [checked] = await cluster.askLeaders([{ ...place, ...bookmark }], validated);
    if (!checked || checked instanceof Error) return undefined;
    valid.push(checked);
  }
  return valid.reduce((best, next) => (next.position > best.position ? next : best));
}
