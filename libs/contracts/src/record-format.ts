import { BinaryReader, BinaryWriter } from '@bufbuild/protobuf/wire';
import type { MessageCodec } from './service-types';

/** The first byte of every Kafka record's value and of every parked delivery. */
export const RECORD_FORMAT = 1;

/** A new writer grows its buffer step by step, so one is kept for the next message, unless it has become large. */
let spareWriter: BinaryWriter | undefined;
const MAX_SPARE_BYTES = 1024 * 1024;

export function encodeMessage<Message>(codec: MessageCodec<Message>, message: Message, format?: number): Buffer {
  const writer = spareWriter ?? new BinaryWriter();
  // If encoding throws, the writer is left half-way and must not be used again.
  spareWriter = undefined;
  const bytes = codec.encode(message, format === undefined ? writer : writer.uint32(format)).finish();
  if (bytes.length <= MAX_SPARE_BYTES) spareWriter = writer;
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Reads strings straight from the buffer. Protobuf's own reader allocates an array or a view for each. */
class BufferReader extends BinaryReader {
  constructor(private readonly source: Buffer) {
    super(source);
  }

  override string(): string {
    const length = this.uint32();
    this.pos += length;
    if (this.pos > this.len) throw new RangeError('A string runs past the end of its message.');
    return this.source.toString('utf8', this.pos - length, this.pos);
  }
}

export function decodeMessage<Message>(codec: MessageCodec<Message>, bytes: Buffer): Message {
  return codec.decode(new BufferReader(bytes));
}

export function encodeRecord<Message>(codec: MessageCodec<Message>, message: Message): Buffer {
  return encodeMessage(codec, message, RECORD_FORMAT);
}

/** Throws on anything that this release cannot read. Byte fields are copies, so `record` is not kept alive. */
export function decodeRecord<Message>(codec: MessageCodec<Message>, record: Buffer | null): Message {
  if (!record?.length) throw new Error('The record is empty.');
  if (record[0] !== RECORD_FORMAT) throw new Error(`The record has the unknown format version ${record[0]}.`);
  return decodeMessage(codec, record.subarray(1));
}
