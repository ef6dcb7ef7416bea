// The primitive types of Kafka's protocol.

export class Writer {
  at = 0;

  constructor(readonly bytes: Buffer) {}

  get written(): Buffer {
    return this.bytes.subarray(0, this.at);
  }

  int(value: number, size: 1 | 2 | 4): void {
    this.at = this.bytes.writeIntBE(value, this.at, size);
  }

  int64(value: number): void {
    this.at = this.bytes.writeBigInt64BE(BigInt(value), this.at);
  }

  varint(value: number): void {
    this.unsigned(zigzag(value));
  }

  unsigned(value: number): void {
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.bytes[this.at++] = (rest & 0x7f) | 0x80;
    this.bytes[this.at++] = rest;
  }

  topicName(name: string): void {
    this.int(name.length, 2);
    this.at += this.bytes.write(name, this.at, 'latin1');
  }

  /** A key, a value or a part of a header. */
  field(value: string | Buffer | null): void {
    this.varint(value === null ? -1 : Buffer.byteLength(value));
    this.at += typeof value === 'string' ? this.bytes.write(value, this.at) : (value?.copy(this.bytes, this.at) ?? 0);
  }

  /** Puts the length of what `write` adds in front of it. */
  sized(write: () => void): void {
    const start = (this.at += 4);
    write();
    this.bytes.writeInt32BE(this.at - start, start - 4);
  }
}

/** Throws at the end of the bytes. What it returns are views, not copies. */
export class Reader {
  at = 0;

  constructor(private readonly bytes: Buffer) {}

  get left(): number {
    return this.bytes.length - this.at;
  }

  skip(length: number): number {
    if (length < 0 || length > this.left) throw new Error('An answer of the broker ends too early.');
    return (this.at += length) - length;
  }

  take(length: number): Buffer {
    return this.bytes.subarray(this.skip(length), this.at);
  }

  int(size: 1 | 2 | 4): number {
    return this.bytes.readIntBE(this.skip(size), size);
  }

  int64(): number {
    return this.int(4) * 2 ** 32 + (this.int(4) >>> 0);
  }

  varint(): number {
    const value = this.unsigned();
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  /** Of up to 64 bits, and so without bit operators. */
  unsigned(): number {
    let value = 0;
    for (let weight = 1, byte = 0x80; byte > 0x7f; weight *= 0x80) {
      byte = this.bytes[this.skip(1)] ?? 0;
      value += (byte & 0x7f) * weight;
    }
    return value;
  }

  topicName(): string {
    return this.bytes.toString('latin1', this.skip(this.int(2)), this.at);
  }

  field(): Buffer | null {
    const length = this.varint();
    return length < 0 ? null : this.take(length);
  }
}

export function varintSize(value: number): number {
  return Math.ceil((32 - Math.clz32(zigzag(value) | 1)) / 7);
}

function zigzag(value: number): number {
  return ((value << 1) ^ (value >> 31)) >>> 0;
}
