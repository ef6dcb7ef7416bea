// Billhook compresses nothing, but the operator's own producers may use any of Kafka's codecs.
import { gunzipSync, zstdDecompressSync } from 'node:zlib';
import { decompress as lz4Decompress } from 'lz4js';
import { uncompress as snappyUncompress } from 'snappyjs';

/** Java clients put this, two version numbers, and then length-prefixed blocks; librdkafka sends one bare block. */
const SNAPPY_JAVA_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const SNAPPY_JAVA_HEADER_BYTES = 16;

/** By their numbers in a batch's attributes. */
const CODECS: Readonly<Record<number, (bytes: Buffer) => Buffer>> = {
  1: gunzipSync,
  2: unsnappy,
  3: (bytes) => Buffer.from(lz4Decompress(bytes)),
  4: zstdDecompressSync,
};

export function decompress(codec: number, bytes: Buffer): Buffer {
  const run = CODECS[codec];
  if (!run) throw new Error(`A batch is compressed with the unknown codec ${codec}.`);
  return run(bytes);
}

function unsnappy(bytes: Buffer): Buffer {
  if (!bytes.subarray(0, 8).equals(SNAPPY_JAVA_MAGIC)) return snappyUncompress(bytes);
  const blocks: Buffer[] = [];
  for (let at = SNAPPY_JAVA_HEADER_BYTES; at < bytes.length; at += 4 + bytes.readUInt32BE(at)) {
    blocks.push(snappyUncompress(bytes.subarray(at + 4, at + 4 + bytes.readUInt32BE(at))));
  }
  return Buffer.concat(blocks);
}
