import { within } from '@billhook/batching';
import type { Cursor } from './cursor';
import type { KafkaRecord } from './fetch-request';
import { Fetcher } from './fetcher';
import type { Kafka } from './kafka';

const READ_WITHIN_MS = 4000;

/** The record at each of these places, outside any group. Each must have one. */
export async function readFirstRecords(
  kafka: Kafka,
  places: readonly Pick<Cursor, 'topic' | 'partition' | 'position'>[],
): Promise<KafkaRecord[]> {
  const fetcher = new Fetcher(kafka);
  const cursors: Cursor[] = [];
  const firsts = places.map((place) => {
    const first = Promise.withResolvers<KafkaRecord>();
    let fullUntil: number | undefined;
    const receive = ([record]: KafkaRecord[]): void => {
      if (!record) return;
      fullUntil = Infinity;
      first.resolve(record);
    };
    cursors.push({ ...place, fullUntil: () => fullUntil, receive });
    return first.promise;
  });
  fetcher.add(cursors);
  const isRead = await within(READ_WITHIN_MS, Promise.all(firsts));
  fetcher.stop();
  if (!isRead) throw new Error('Kafka did not give the records in time.');
  return Promise.all(firsts);
}
