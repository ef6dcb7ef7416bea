// kafkajs reads only gzip by itself, and the operator's own producers may use any of Kafka's codecs.
import { promisify } from 'node:util';
import { zstdDecompress } from 'node:zlib';
import { CompressionCodecs, CompressionTypes } from 'kafkajs';
import { decompress as lz4Decompress } from 'lz4js';
import { uncompress as snappyUncompress } from 'snappyjs';

/** Java clients put this, two version numbers, and then length-prefixed blocks; librdkafka sends one bare block. */
const SNAPPY_JAVA_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const SNAPPY_JAVA_HEADER_BYTES = 16;

function unsnappy(bytes: Buffer): Buffer {
  if (!bytes.subarray(0, 8).equals(SNAPPY_JAVA_MAGIC)) return snappyUncompress(bytes);
  const blocks: Buffer[] = [];
  for (let at = SNAPPY_JAVA_HEADER_BYTES; at < bytes.length; at += 4 + bytes.readUInt32BE(at)) {
    blocks.push(snappyUncompress(bytes.subarray(at + 4, at + 4 + bytes.readUInt32BE(at))));
  }
  return Buffer.concat(blocks);
}

CompressionCodecs[CompressionTypes.Snappy] = () => ({ decompress: unsnappy });
CompressionCodecs[CompressionTypes.LZ4] = () => ({ decompress: (bytes: Buffer) => Buffer.from(lz4Decompress(bytes)) });
CompressionCodecs[CompressionTypes.ZSTD] = () => ({ decompress: promisify(zstdDecompress) });
