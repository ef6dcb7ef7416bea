import { within } from '@billhook/batching';
import { DeadLetter, decodeRecord, encodeRecord } from '@billhook/contracts';
import { messageOf } from '@billhook/telemetry';
import { type Bookmark, bookmarkOf, metadataOf, validated } from './bookmarks';
import { allOf } from './cluster';
import type { Cursor } from './cursor';
import type { KafkaRecord } from './fetch-request';
import { Fetcher } from './fetcher';
import type { Kafka } from './kafka';
import { boundaryOffsets, commitOffsets, committedBookmarks } from './offsets';
import type { TopicPartition } from './partitions';
import type { OutgoingRecord } from './producer';
import { TopicFollower } from './topic-follower';

/**
 * A broker forgets the offsets of a group without members after a week, and letters are kept for a month. So the
 * offset is also kept under this key, which is no family's name, on the compacted `families` topic.
 */
const HANDLED_KEY = '!dead-letters';

/** Records that cannot be decoded. They wait here so that they block nothing, until the operator redrives them. */
export class DeadLetters {
  /** Its committed offset marks how far the letters have been redriven. */
  private readonly groupId: string;
  private readonly place: TopicPartition;

  constructor(private readonly kafka: Kafka) {
    this.groupId = kafka.topics.group('redrive');
    this.place = { topic: kafka.topics.deadLetters.name, partition: 0 };
  }

  /** Logs the alert, and returns the record to send. */
  letterFor({ topic, partition, offset, key, value }: Omit<KafkaRecord, 'timestamp'>, error: unknown): OutgoingRecord {
    const reason = messageOf(error);
    this.kafka.log.error(
      { topic, partition, offset, reason },
      'A record cannot be decoded and goes to the dead-letter topic',
    );
    const letter = {
      topic,
      partition,
      offset,
      key: key ?? undefined,
      value: value ?? undefined,
      reason,
      at: Date.now(),
    };
    return { topic: this.kafka.topics.deadLetters.name, key: topic, value: encodeRecord(DeadLetter, letter) };
  }

  /** For a delivery from the backlog, which has no topic of its own to go back to. */
  letterForRow(partition: number, value: Buffer, error: unknown): OutgoingRecord {
    return this.letterFor({ topic: this.kafka.topics.replays.name, partition, offset: -1, key: null, value }, error);
  }

  /** A letter that is too large for the topic goes without the record's key and value. */
  send(letters: readonly OutgoingRecord[]): Promise<void> {
    return this.kafka.sendOrShorten(letters, (record) => {
      const letter = decodeRecord(DeadLetter, record.value);
      const reason = `${letter.reason.slice(0, 1000)} The record was too large to keep.`;
      return { ...record, value: encodeRecord(DeadLetter, { ...letter, key: undefined, value: undefined, reason }) };
    });
  }

  async count(): Promise<number> {
    const { from, end } = await this.span();
    return end - from;
  }

  /** The oldest letters that have not been redriven: one fetch of them. */
  async peek(): Promise<DeadLetter[]> {
    const { from, end } = await this.span();
    return from < end ? (await this.read(from)).records.flatMap(decodeLetter) : [];
  }

  /** Sends the waiting letters back to their topics. One that still cannot be decoded becomes a new letter. */
  async redrive(discard: boolean): Promise<number> {
    const { from, end } = await this.span();
    for (let offset = from; offset < end;) {
      const { records: fetched, after } = await this.read(offset);
      const records = fetched.filter((record) => record.offset < end);
      const originals = records.flatMap(decodeLetter).map(({ topic, partition, key, value }) => ({
        topic,
        partition,
        key: key?.toString() ?? '',
        value: value ?? null,
      }));
      if (!discard) await this.kafka.send(originals);
      offset = Math.min(end, after.position);
      const handled = { ...after, position: offset };
      const value = Buffer.from(`${offset} ${metadataOf(handled)}`);
      await this.kafka.send([{ topic: this.kafka.topics.families.name, key: HANDLED_KEY, value }]);
      await this.commit(handled);
    }
    return end - from;
  }

  private commit(bookmark: Bookmark): Promise<void> {
    return commitOffsets(this.kafka.admin, { groupId: this.groupId, memberId: '', groupGenerationId: -1 }, [
      { ...this.place, offset: bookmark.position, metadata: metadataOf(bookmark) },
    ]);
  }

  private async span(): Promise<{ from: number; end: number }> {
    const { admin } = this.kafka;
    const [committed] = await committedBookmarks(admin, this.groupId, [this.place]);
    const [first = 0] = allOf(await boundaryOffsets(admin, [this.place], 'first'));
    const [end = 0] = allOf(await boundaryOffsets(admin, [this.place], 'end'));
    if (first === end) return { from: end, end };
    const handled = committed ?? (await this.keptBookmark());
    const [valid] = allOf(await admin.askLeaders([{ ...this.place, ...handled }], validated));
    return { from: Math.min(end, Math.max(valid?.position ?? 0, first)), end };
  }

  private async keptBookmark(): Promise<Bookmark> {
    let kept: Bookmark = { position: 0 };
    const follower = new TopicFollower(this.kafka, this.kafka.topics.families, ({ key, value }) => {
      const [, position, metadata] = /^(\d+) (.*)$/.exec(String(value)) ?? [];
      if (String(key) === HANDLED_KEY && metadata) kept = bookmarkOf(Number(position), metadata);
    });
    follower.start();
    await follower.catchUp().finally(() => follower.stop());
    return kept;
  }

  /** One fetch, and the place after it. */
  private async read(position: number): Promise<{ records: KafkaRecord[]; after: Bookmark }> {
    const fetcher = new Fetcher(this.kafka);
    const { promise, resolve } = Promise.withResolvers<{ records: KafkaRecord[]; after: Bookmark }>();
    const cursor: Cursor = {
      ...this.place,
      position,
      fullUntil: () => undefined,
      receive: (records) => resolve({ records, after: { ...cursor } }),
    };
    fetcher.add([cursor]);
    const arrived = await within(5000, promise);
    fetcher.stop();
    if (!arrived) throw new Error('Reading the dead-letter topic timed out.');
    return promise;
  }
}

/** A record on the topic that is not a `DeadLetter` names no topic to go back to. */
function decodeLetter({ value }: KafkaRecord): DeadLetter[] {
  try {
    return [decodeRecord(DeadLetter, value)];
  } catch {
    return [];
  }
}
