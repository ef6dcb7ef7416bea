// The Fetch request and its answer, version 10, the first that allows zstd. kafkajs reads the same bytes with a
// promise per record and an object per number.
import { messageOf } from '@billhook/telemetry';
import { decompress } from './codecs';
import { crc32c } from './crc32c';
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
  readonly highWatermark: number;
  /** In the order of their first offsets. */
  readonly aborted: readonly { producerId: number; firstOffset: number }[];
  readonly batches: Buffer;
}

export const PARTITION_BYTES = 512 * 1024;
const RESPONSE_BYTES = 8 * 1024 * 1024;
const READ_COMMITTED = 1;
/** More than the fixed fields of a request, or of a topic with one partition, take. */
const FIXED_BYTES = 40;
const BATCH_FORMAT = 2;
/** A batch's offset and length. */
const BATCH_PREFIX_BYTES = 12;
/** After the prefix come the leader epoch, the format and the checksum of all the rest. */
const CHECKED_FROM = 9;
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
      const highWatermark = input.int64();
      input.skip(16); // The last stable offset and the log's start.
      const aborted = [];
      for (let left = input.int(4); left > 0; left--)
        aborted.push({ producerId: input.int64(), firstOffset: input.int64() });
      const size = Math.max(0, input.int(4));
      if (size === 0 && errorCode === 0) continue;
      aborted.sort((a, b) => a.firstOffset - b.firstOffset);
      partitions.push({ topic, partition, errorCode, highWatermark, aborted, batches: input.take(size) });
    }
  }
  return { throttleMs, partitions };
}

/** A batch that cannot be trusted. */
export interface Damage {
  readonly reason: string;
  /** The first offset that may be readable again. */
  readonly end: number;
}

/**
 * The committed records from `position` on, the position after them, and the last batch's leader epoch. It stops at
 * the first damaged batch.
 */
export function recordsOf(
  fetched: FetchedPartition,
  position: number,
): { records: KafkaRecord[]; next: number; epoch?: number; damage?: Damage } {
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
    const intact = records.length;
    let header: BatchHeader | undefined;
    try {
      const bytes = input.take(length);
      const batch = new Reader(bytes);
      header = readHeader(batch, baseOffset);
      const { attributes, end, producerId } = header;
      // The broker checks it on writing, but sends what its disk holds without looking.
      if (crc32c(bytes.subarray(CHECKED_FROM)) !== header.checksum) throw new Error('its checksum is wrong');
      // The checksum does not cover the batch's offset.
      if (end <= next || end > fetched.highWatermark) throw new Error('its offset is wrong');

      for (; aborted[0] && aborted[0].firstOffset < end; aborted.shift()) aborting.add(aborted[0].producerId);
      // A control batch ends its producer's transaction.
      if (attributes & ATTRIBUTE.control) aborting.delete(producerId);
      else if (!(attributes & ATTRIBUTE.transactional && aborting.has(producerId)))
        readRecords(batch, header, fetched, position, records);
      next = end;
      epoch = header.epoch;
    } catch (error) {
      records.length = intact;
      // Where two fields agree on the batch's extent, it is skipped whole. Otherwise, one offset at a time.
      const isSure = header?.baseOffset === next && header.end === next + header.count && header.count > 0;
      const end = header && isSure && header.end <= fetched.highWatermark ? header.end : next + 1;
      return { records, next, epoch, damage: { reason: messageOf(error), end } };
    }
  }
  return { records, next, epoch };
}

interface BatchHeader {
  readonly baseOffset: number;
  readonly epoch: number;
  readonly checksum: number;
  readonly attributes: number;
  readonly end: number;
  readonly firstTime: number;
  readonly latestTime: number;
  readonly producerId: number;
  readonly count: number;
}

function readHeader(batch: Reader, baseOffset: number): BatchHeader {
  const epoch = batch.int(4);
  if (batch.int(1) !== BATCH_FORMAT) throw new Error('its format is unknown, or from before Kafka 0.11');
  const checksum = batch.int(4) >>> 0;
  const attributes = batch.int(2);
  const end = baseOffset + batch.int(4) + 1;
  const firstTime = batch.int64();
  const latestTime = batch.int64();
  const producerId = batch.int64();
  batch.skip(6); // The producer's epoch and sequence.
  return { baseOffset, epoch, checksum, attributes, end, firstTime, latestTime, producerId, count: batch.int(4) };
}

function readRecords(
  batch: Reader,
  { baseOffset, attributes, firstTime, latestTime, count }: BatchHeader,
  { topic, partition }: TopicPartition,
  position: number,
  records: KafkaRecord[],
): void {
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

function headersIn(body: Reader): KafkaRecord['headers'] {
  const count = body.varint();
  if (count === 0) return undefined;
  return Object.fromEntries(Array.from({ length: count }, () => [String(body.field()), body.field()]));
}
