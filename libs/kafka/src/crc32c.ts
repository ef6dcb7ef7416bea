const POLYNOMIAL = 0x82f63b78;

/** Four tables of 256, so that the loop below can take four bytes a step. */
const TABLE = new Int32Array(4 * 256);
for (let index = 0; index < TABLE.length; index++) {
  let crc = index < 256 ? index : (TABLE[index - 256] as number);
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ POLYNOMIAL : crc >>> 1;
  TABLE[index] = crc;
}

const entry = (table: number, byte: number): number => TABLE[256 * table + (byte & 0xff)] as number;

/** The checksum of a Kafka record batch. Node has only the other CRC-32. */
export function crc32c(bytes: Buffer): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let crc = -1;
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) {
    crc ^= view.getInt32(at, true);
    crc = entry(3, crc) ^ entry(2, crc >>> 8) ^ entry(1, crc >>> 16) ^ entry(0, crc >>> 24);
  }
  for (; at < bytes.length; at++) crc = entry(0, crc ^ view.getUint8(at)) ^ (crc >>> 8);
  return ~crc >>> 0;
}
