import { Batcher } from '@billhook/batching';
import type { Cluster } from 'kafkajs';
import { murmur2, sendProduceRequest } from './kafkajs-internals';
import type { ConnectionPool } from './connection-pool';
import { byLeader, byTopic, loadMetadata, type TopicPartition } from './partitions';

import { encodeProduceRequest } from './produce-request';

export interface OutgoingRecord {
  readonly topic: string;
  /** Decides the partition, unless one is given. */
  readonly key: string;
  readonly value: Buffer | null;
  readonly partition?: number;
  readonly headers?: Record<string, string>;
}

/** A request may exceed this by one record. Even the largest then leaves it under the topics' `max.message.bytes`. */
const MAX_REQUEST_BYTES = 3 * 1024 * 1024;
const RECORD_OVERHEAD_BYTES = 200;

/**
 * Writes with `acks=all`, one request at a time, so records stay in order. It is not idempotent: after a
 * rejection the records may or may not be stored, and readers cope with seeing one twice.
 */
export class Producer {
  private readonly batcher = new Batcher<readonly OutgoingRecord[]>((sends) => this.write(sends.flat()), {
    maxSize: Infinity,
  });

  constructor(private readonly connections: ConnectionPool) {}

  send(records: readonly OutgoingRecord[]): Promise<void> {
    return this.batcher.add(records);
  }

  private async write(records: readonly OutgoingRecord[]): Promise<void> {
    let chunk: OutgoingRecord[] = [];
    let bytes = 0;
    for (const [index, record] of records.entries()) {
      chunk.push(record);
      bytes += (record.value?.length ?? 0) + RECORD_OVERHEAD_BYTES;
      if (bytes < MAX_REQUEST_BYTES && index < records.length - 1) continue;
      await this.connections.use((cluster) => produce(cluster, chunk));
      chunk = [];
      bytes = 0;
    }
  }
}

const hashes = new Map<string, number>();

/** The partitioner's hash of a key. Cached, because the same accounts recur and kafkajs is slow to compute it. */
export function hashOf(key: string): number {
  let hash = hashes.get(key);
  if (hash !== undefined) return hash;
  if (hashes.size >= 50_000) hashes.clear();
  hashes.set(key, (hash = murmur2(key) & 0x7fffffff));
  return hash;
}

async function produce(cluster: Cluster, records: readonly OutgoingRecord[]): Promise<void> {
  const topics = Map.groupBy(records, ({ topic }) => topic);
  await loadMetadata(cluster, topics.keys());
  const batches: (TopicPartition & { messages: OutgoingRecord[] })[] = [];
  for (const [topic, group] of topics) {
    const count = cluster.findTopicPartitionMetadata(topic).length;
    const partitionOf = ({ key, partition }: OutgoingRecord): number => (partition ?? hashOf(key)) % count;
    for (const [partition, messages] of Map.groupBy(group, partitionOf)) batches.push({ topic, partition, messages });
  }
  const leaders = await byLeader(cluster, batches);
  await Promise.all(
    leaders.map(([broker, led]) =>
      sendProduceRequest(
        broker,
        encodeProduceRequest(
          byTopic(led, (batch) => batch),
          Date.now(),
        ),
      ),
    ),
  );
}
