// The body of a Produce request, version 7, written once into one buffer. kafkajs builds the same bytes out of
// several buffers per record, and copies each payload six times on the way.
import { crc32c } from './crc32c';
import { varintSize, Writer } from './wire';

export interface Message {
  readonly key: string;
  readonly value: Buffer | null;
  readonly headers?: Record<string, string>;
}

export interface Batch {
  readonly partition: number;
  readonly messages: readonly Message[];
  /** `encodeRecords` of the messages, compressed. It is sent in their place. */
  gzipped?: Buffer;
}

export interface TopicData {
  readonly topic: string;
  readonly partitions: readonly Batch[];
}

const ACKS_ALL = -1;
const TIMEOUT_MS = 8000;
const BATCH_FORMAT = 2;
const CODEC = { none: 0, gzip: 1 };
/** More than the fixed fields of a request, a topic or a record batch take. */
const FIXED_BYTES = 80;

export function encodeProduceRequest(topics: readonly TopicData[], now: number): Buffer {
  let capacity = FIXED_BYTES;
  for (const { topic, partitions } of topics) {
    for (const { messages, gzipped } of partitions) {
      capacity += FIXED_BYTES + topic.length + (gzipped?.length ?? capacityFor(messages));
    }
  }
  const out = new Writer(Buffer.allocUnsafe(capacity));
  out.int(-1, 2); // No transaction.
  out.int(ACKS_ALL, 2);
  out.int(TIMEOUT_MS, 4);
  out.int(topics.length, 4);
  for (const { topic, partitions } of topics) {
    out.topicName(topic);
    out.int(partitions.length, 4);
    for (const batch of partitions) {
      out.int(batch.partition, 4);
      out.sized(() => {
        out.int64(0); // The broker assigns the offsets.
        out.sized(() => writeBatch(out, batch, now));
      });
    }
  }
  return out.written;
}

/** The part of a batch that is compressed. */
export function encodeRecords(messages: readonly Message[]): Buffer {
  const out = new Writer(Buffer.allocUnsafe(capacityFor(messages)));
  writeRecords(out, messages);
  return out.written;
}

/** The most that a message takes in a batch. */
export function sizeBound(message: Message): number {
  return 5 + recordSize(message, 2 ** 24);
}

function capacityFor(messages: readonly Message[]): number {
  return messages.reduce((sum, message) => sum + sizeBound(message), 0);
}

function writeBatch(out: Writer, { messages, gzipped }: Batch, now: number): void {
  out.int(0, 4); // Leader epoch.
  out.int(BATCH_FORMAT, 1);
  const checkedFrom = (out.at += 4);
  out.int(gzipped ? CODEC.gzip : CODEC.none, 2);
  out.int(messages.length - 1, 4);
  out.int64(now); // The first and the latest timestamp.
  out.int64(now);
  out.int64(-1); // No producer id, epoch or sequence: the producer is not idempotent.
  out.int(0, 2);
  out.int(0, 4);
  out.int(messages.length, 4);
  if (gzipped) out.at += gzipped.copy(out.bytes, out.at);
  else writeRecords(out, messages);
  out.bytes.writeUInt32BE(crc32c(out.bytes.subarray(checkedFrom, out.at)), checkedFrom - 4);
}

function writeRecords(out: Writer, messages: readonly Message[]): void {
  messages.forEach((message, index) => {
    const headers = message.headers ? Object.entries(message.headers) : [];
    out.varint(recordSize(message, index));
    out.int(0, 2); // No attributes, and the batch's own timestamp.
    out.varint(index);
    out.field(message.key);
    out.field(message.value);
    out.varint(headers.length);
    for (const text of headers.flat()) out.field(text);
  });
}

function recordSize({ key, value, headers }: Message, index: number): number {
  const entries = headers ? Object.entries(headers) : [];
  let size = 2 + varintSize(index) + fieldSize(key) + fieldSize(value) + varintSize(entries.length);
  for (const [name, text] of entries) size += fieldSize(name) + fieldSize(text);
  return size;
}

function fieldSize(value: string | Buffer | null): number {
  const length = value === null ? 0 : Buffer.byteLength(value);
  return varintSize(length) + length;
}
