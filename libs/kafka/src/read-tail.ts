import { within } from '@billhook/batching';
import { allOf } from './cluster';
import type { Cursor } from './cursor';
import { type KafkaRecord, PARTITION_BYTES } from './fetch-request';
import { Fetcher } from './fetcher';
import type { Kafka } from './kafka';
import { boundaryOffsets } from './offsets';
import type { TopicPartition } from './partitions';

export interface TailLimits {
  /** Counted back from the newest record, however old that is. */
  readonly spanMs: number;
  readonly maxBytes: number;
  readonly withinMs: number;
}

/** Until some records have shown their size. */
const FIRST_STRETCH = 8;

/**
 * Visits a partition's newest records, outside any group. It goes backwards, in stretches of about one fetch, so that
 * a limit cuts off the oldest. Rejects if the time is up first. `visit` must not throw.
 */
export async function readTail(
  kafka: Kafka,
  place: TopicPartition,
  { spanMs, maxBytes, withinMs }: TailLimits,
  visit: (record: KafkaRecord) => void,
): Promise<void> {
  const fetcher = new Fetcher(kafka);
  const done = Promise.withResolvers<void>();
  let isOver = false;

  const read = (first: number, end: number): void => {
    if (isOver || first >= end) return done.resolve();
    const seen = { count: 0, bytes: 0, newest: -Infinity, oldest: Infinity };
    let stretch = { from: Math.max(first, end - FIRST_STRETCH), to: end };
    const finish = (): void => {
      fetcher.stop();
      done.resolve();
    };
    const receive = (records: KafkaRecord[]): void => {
      for (const record of records.filter(({ offset }) => offset < stretch.to)) {
        seen.count++;
        seen.bytes += record.value?.length ?? 0;
        seen.newest = Math.max(seen.newest, record.timestamp);
        seen.oldest = Math.min(seen.oldest, record.timestamp);
        visit(record);
      }
      if (cursor.position < stretch.to) return;
      if (stretch.from <= first || seen.bytes >= maxBytes || seen.newest - seen.oldest >= spanMs) return finish();
      const fitting = Math.max(1, Math.floor((0.8 * PARTITION_BYTES * seen.count) / Math.max(1, seen.bytes)));
      stretch = { from: Math.max(first, stretch.from - fitting), to: stretch.from };
      Object.assign(cursor, { position: stretch.from, epoch: undefined });
    };
    const cursor: Cursor = { ...place, position: stretch.from, fullUntil: () => undefined, receive, rewound: finish };
    fetcher.add([cursor]);
  };

  Promise.all((['first', 'end'] as const).map((which) => boundaryOffsets(kafka.admin, [place], which)))
    .then((answers) => read(...(allOf(answers.flat()) as [number, number])))
    .catch(done.reject);
  const isRead = await within(withinMs, done.promise);
  isOver = true;
  fetcher.stop();
  if (!isRead) throw new Error('Kafka did not give the records in time.');
  await done.promise;
}
