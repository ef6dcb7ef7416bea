// The Fetch request and its answer, version 10, the first that allows zstd. kafkajs reads the same bytes with a
// promise per record and an object per number.
import { decompress } from './codecs';
import { byTopic, type TopicPartition } from './partitions';
import { Reader, Writer } from './wire';

export interface KafkaRecord extends TopicPartition {
  readonly offset: number;
  readonly timestamp: number;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly headers?: Record<string, Buffer | null>;
}

export interface Place extends TopicPartition {
  /** The next offset to read. */
  readonly position: number;
}

export interface FetchedPartition extends TopicPartition {
  readonly errorCode: number;
  /** In the order of their first offsets. */
  readonly aborted: readonly { producerId: number; firstOffset: number }[];
  readonly batches: Buffer;
}

const PARTITION_BYTES = 512 * 1024;
const RESPONSE_BYTES = 8 * 1024 * 1024;
const READ_COMMITTED = 1;
/** More than the fixed fields of a request, or of a topic with one partition, take. */
const FIXED_BYTES = 40;
const BATCH_FORMAT = 2;
/** A batch's offset and length. */
const BATCH_PREFIX_BYTES = 12;
const ATTRIBUTE = { codec: 0x07, brokerTime: 0x08, transactional: 0x10, control: 0x20 };

export function encodeFetchRequest(places: readonly Place[], maxWaitMs: number): Buffer {
  const out = new Writer(
    Buffer.allocUnsafe(places.reduce((sum, { topic }) => sum + FIXED_BYTES + topic.length, FIXED_BYTES)),
  );
  out.int(-1, 4); // Not a replica.
  out.int(Math.ceil(maxWaitMs), 4);
  out.int(1, 4); // The fewest bytes to wait for.
  out.int(RESPONSE_BYTES, 4);
  out.int(READ_COMMITTED, 1);
  out.int(0, 4); // No session, and none wanted.
  out.int(-1, 4);
  const topics = byTopic(places, (place) => place);
  out.int(topics.length, 4);
  for (const { topic, partitions } of topics) {
    out.topicName(topic);
    out.int(partitions.length, 4);
    for (const { partition, position } of partitions) {
      out.int(partition, 4);
      out.int(-1, 4); // Any leader epoch.
      out.int64(position);
      out.int64(-1); // The log's start, which only replicas send.
      out.int(PARTITION_BYTES, 4);
    }
  }
  out.int(0, 4); // No topics to forget.
  return out.written;
}

/** Leaves out the partitions that have neither records nor an error. */
export function decodeFetchResponse(bytes: Buffer): { throttleMs: number; partitions: FetchedPartition[] } {
  const input = new Reader(bytes);
  const throttleMs = input.int(4);
  const requestError = input.int(2);
  if (requestError !== 0) throw new Error(`The broker refused a fetch with error ${requestError}.`);
  input.skip(4); // The session.
  const partitions: FetchedPartition[] = [];
  for (let topics = input.int(4); topics > 0; topics--) {
    const topic = input.topicName();
    for (let count = input.int(4); count > 0; count--) {
      const partition = input.int(4);
      const errorCode = input.int(2);
      input.skip(24); // The high watermark, the last stable offset and the log's start.
      const aborted = [];
      for (let left = input.int(4); left > 0; left--)
        aborted.push({ producerId: input.int64(), firstOffset: input.int64() });
      const size = Math.max(0, input.int(4));
      if (size === 0 && errorCode === 0) continue;
      aborted.sort((a, b) => a.firstOffset - b.firstOffset);
      partitions.push({ topic, partition, errorCode, aborted, batches: input.take(size) });
    }
  }
  return { throttleMs, partitions };
}

/** The committed records from `position` on, the position after them, and the last batch's leader epoch. */
export function recordsOf(
  fetched: FetchedPartition,
  position: number,
): { records: KafkaRecord[]; next: number; epoch?: number } {
  const { topic, partition } = fetched;
  const input = new Reader(fetched.batches);
  const aborted = [...fetched.aborted];
  const aborting = new Set<number>();
  const records: KafkaRecord[] = [];
  let next = position;
  let epoch: number | undefined;
  while (input.left >= BATCH_PREFIX_BYTES) {
    const baseOffset = input.int64();
    const length = input.int(4);
    // The broker cuts the last batch off at the size limit.
    if (length > input.left) break;
    const batch = new Reader(input.take(length));
    epoch = batch.int(4);
    if (batch.int(1) !== BATCH_FORMAT) throw new Error(`${topic} has records in a format from before Kafka 0.11.`);
    batch.skip(4); // The checksum, which the broker has verified.
    const attributes = batch.int(2);
    const end = baseOffset + batch.int(4) + 1;
    const firstTime = batch.int64();
    const latestTime = batch.int64();
    const producerId = batch.int64();
    batch.skip(6); // The producer's epoch and sequence.
    const count = batch.int(4);
    next = Math.max(next, end);

    for (; aborted[0] && aborted[0].firstOffset < end; aborted.shift()) aborting.add(aborted[0].producerId);
    // A control batch ends its producer's transaction.
    if (attributes & ATTRIBUTE.control) aborting.delete(producerId);
    if (attributes & ATTRIBUTE.control || (attributes & ATTRIBUTE.transactional && aborting.has(producerId))) continue;

    const codec = attributes & ATTRIBUTE.codec;
    const body = codec === 0 ? batch : new Reader(decompress(codec, batch.take(batch.left)));
    for (let index = 0; index < count; index++) {
      body.varint(); // The record's length.
      body.skip(1); // Its attributes.
      const timeDelta = body.varint();
      const timestamp = attributes & ATTRIBUTE.brokerTime ? latestTime : firstTime + timeDelta;
      const offset = baseOffset + body.varint();
      const record = {
        topic,
        partition,
        offset,
        timestamp,
        key: body.field(),
        value: body.field(),
        headers: headersIn(body),
      };
      // A fetch returns whole batches, which may begin before the position.
      if (offset >= position) records.push(record);
    }
  }
  return { records, next, epoch };
}

function headersIn(body: Reader): KafkaRecord['headers'] {
  const count = body.varint();
  if (count === 0) return undefined;
  return Object.fromEntries(Array.from({ length: count }, () => [String(body.field()), body.field()]));
}
