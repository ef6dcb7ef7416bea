import { Batcher, retryUntilAborted } from '@billhook/batching';
import { throttledWarning } from '@billhook/telemetry';
import type { KafkaRecord } from './fetch-request';
import { type ConsumedRecord, GroupConsumer, type PartitionHandler } from './group-consumer';
import type { Kafka } from './kafka';
import type { Topic } from './topics';

const BATCH_BYTES = 2 * 1024 * 1024;

/** A consumer that hands batches to `handle` one after another, and repeats a batch until it is handled. */
export function batchConsumer(
  kafka: Kafka,
  groupId: string,
  topic: Topic,
  handle: (records: KafkaRecord[]) => Promise<void>,
): GroupConsumer {
  const warn = throttledWarning(kafka.log, `Cannot handle records of ${topic.name}; trying again`);
  const batcher = new Batcher<{ records: ConsumedRecord[]; closed: AbortSignal }>(
    async (fetches) => {
      const live = (): ConsumedRecord[] => fetches.flatMap(({ records, closed }) => (closed.aborted ? [] : records));
      const handleLive = async (): Promise<void> => {
        const records = live();
        if (records.length > 0) await handle(records);
        for (const record of records) record.finish();
      };
      await retryUntilAborted(handleLive, new AbortController().signal, warn);
    },
    {
      maxSize: BATCH_BYTES,
      sizeOf: ({ records }) => records.reduce((sum, { value }) => sum + (value?.length ?? 0) + 100, 0),
    },
  );

  const open = (): PartitionHandler => {
    const closing = new AbortController();
    let last = Promise.resolve();
    return {
      receive: (_topic, records) => void (last = batcher.add({ records, closed: closing.signal })),
      fullUntil: () => (batcher.load > 2 * BATCH_BYTES ? Date.now() : undefined),
      drain: () => last,
      close: () => closing.abort(),
    };
  };
  const count = (): number => (topic.partitioned ? kafka.partitionCount : 1);
  return new GroupConsumer(kafka, {
    groupId,
    topics: [topic.name],
    partitionCount: count(),
    latestCount: count,
    open,
  });
}
