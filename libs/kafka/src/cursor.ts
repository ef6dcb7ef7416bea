import type { Bookmark } from './bookmarks';
import type { KafkaRecord } from './fetch-request';
import type { TopicPartition } from './partitions';

/** A place in one partition, and what to do with the records that follow it. The fetcher moves it. */
export interface Cursor extends TopicPartition, Bookmark {
  /** Where to go on if the log ends before the position and no epoch tells where it was cut. By default, at its start. */
  readonly whenLost?: 'first' | 'end';
  /** Records that it had read are gone, and the position has been moved back. Must not throw. */
  rewound?(): void;
  /** The records from this offset up to the position were damaged, and are skipped. Must not throw. */
  skipped?(from: number): void;
  /** Undefined while it has room for more; otherwise, when it expects to have room. */
  fullUntil(): number | undefined;
  /** Must not throw. `records` is empty if the position moved over nothing readable. */
  receive(records: KafkaRecord[]): void;
}
