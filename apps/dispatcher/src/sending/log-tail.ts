import { AttemptBatch, decodeRecord } from '@billhook/contracts';
import { Recall, RECALL_SPAN_MS } from '@billhook/delivery-core';
import { type Kafka, type KafkaRecord, readTail } from '@billhook/kafka';
import { messageOf } from '@billhook/telemetry';

/** Some 25,000 attempts. The partition stands still meanwhile, and a duplicate does less harm than a long wait. */
const LIMITS = { spanMs: RECALL_SPAN_MS, maxBytes: 16 * 1024 * 1024, withinMs: 2000 };

/** How the partition's latest attempts have ended, as far as that can be read in time. Never rejects. */
export async function readRecall(kafka: Kafka, partition: number): Promise<Recall> {
  const recall = new Recall(Date.now());
  const visit = ({ value }: KafkaRecord): void => {
    try {
      for (const entry of decodeRecord(AttemptBatch, value).attempts) recall.note(entry);
    } catch {
      // delivery-log reads the same record, and makes it a dead letter.
    }
  };
  await readTail(kafka, { topic: kafka.topics.attempts.name, partition }, LIMITS, visit).catch((error: unknown) =>
    kafka.log.info(
      { partition, attempts: recall.size, cause: messageOf(error) },
      'Not all of the latest attempts were read. If the last owner of the partition crashed, some may be made again',
    ),
  );
  return recall;
}
