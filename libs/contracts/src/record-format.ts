import type { MessageCodec } from './service-types';

/** The first byte of every Kafka record's value and of every parked delivery. */
export const RECORD_FORMAT = 1;

export function encodeRecord<Message>(codec: MessageCodec<Message>, message: Message): Buffer {
  const body = codec.encode(message).finish();
  const record = Buffer.allocUnsafe(body.length + 1);
  record[0] = RECORD_FORMAT;
  record.set(body, 1);
  return record;
}

/** Throws on anything that this release cannot read. Byte fields are copies, so `record` is not kept alive. */
export function decodeRecord<Message>(codec: MessageCodec<Message>, record: Buffer | null): Message {
  if (!record?.length) throw new Error('The record is empty.');
  if (record[0] !== RECORD_FORMAT) throw new Error(`The record has the unknown format version ${record[0]}.`);
  return codec.decode(record.subarray(1));
}
