// Checks JSON and finds the values in it without turning them into JavaScript values, which would
// round 12345678901234567890, turn 10.50 into 10.5 and reorder keys.

export class JsonSyntaxError extends Error {
  constructor(
    problem: string,
    readonly offset: number,
  ) {
    super(`${problem} at byte ${offset}`);
  }
}

export class JsonDepthError extends Error {}

/** An array or object has more entries than its level allows. What follows the limit has not been read. */
export class JsonWidthError extends Error {
  constructor(
    readonly path: readonly string[],
    readonly limit: number,
  ) {
    super(`More than ${limit} entries`);
  }
}

export type JsonKind = 'object' | 'array' | 'string' | 'number' | 'boolean' | 'null';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;
const MINUS = 0x2d;
const PLUS = 0x2b;
const POINT = 0x2e;
const ZERO = 0x30;
const LOWER_E = 0x65;
const UPPER_E = 0x45;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const END = -1;
const ESCAPES = new Set(Buffer.from('"\\/bfnrt'));
const HEX_DIGITS = new Set(Buffer.from('0123456789abcdefABCDEF'));

/** Far beyond any real document, and far within the call stack. */
export const DEFAULT_MAX_DEPTH = 256;

/**
 * Where the values are, in the order in which they begin. Each takes a slot of three numbers: its first byte, the byte
 * after its last, and the slot after those of its contents. In an object, a key has the slot before its value's.
 */
export type Tape = number[];
export const SLOT = 3;

export interface ScanOptions {
  readonly maxDepth: number;
  /** The contents of containers down to this depth go on the tape. The top value has depth 1. */
  readonly levels: number;
  /** The most entries of a container at each of those levels. */
  readonly widths?: readonly number[];
}

class Scanner {
  private at = 0;
  private readonly tape: Tape = [];
  /** For each open container on the tape, the index of its current item, or minus the slot of its current key. */
  private readonly trail: number[] = [];

  constructor(
    private readonly bytes: Buffer,
    private readonly options: ScanOptions,
  ) {}

  document(): Tape {
    this.skipSpace();
    this.notedValue(1);
    if (this.skipSpace() !== END) this.fail('Unexpected text after the value');
    return this.tape;
  }

  private notedValue(depth: number): void {
    const { tape } = this;
    const slot = tape.push(this.at, 0, 0) - SLOT;
    this.value(depth);
    tape[slot + 1] = this.at;
    tape[slot + 2] = tape.length;
  }

  private value(depth: number): void {
    const first = this.peek();
    if (first === QUOTE) this.string();
    else if (first === OPEN_OBJECT) this.container(CLOSE_OBJECT, depth);
    else if (first === OPEN_ARRAY) this.container(CLOSE_ARRAY, depth);
    else if (first === MINUS || isDigit(first)) this.number();
    else if (!(this.word('true') || this.word('false') || this.word('null'))) this.fail('Expected a value');
  }

  private container(close: number, depth: number): void {
    const { maxDepth, levels, widths } = this.options;
    if (depth > maxDepth) throw new JsonDepthError(`Nested more than ${maxDepth} levels deep`);
    const noted = depth <= levels;
    const width = widths?.[depth - 1];
    this.at++;
    if (this.skipSpace() !== close) {
      for (let index = 0; ; index++) {
        if (width !== undefined) {
          if (index === width) throw new JsonWidthError(this.pathTo(depth), width);
          this.trail[depth - 1] = close === CLOSE_OBJECT ? -this.tape.length : index;
        }
        if (close === CLOSE_OBJECT) {
          if (this.peek() !== QUOTE) this.fail('Expected a key in double quotes');
          if (noted) this.notedValue(depth + 1);
          else this.string();
          if (this.skipSpace() !== COLON) this.fail('Expected a colon');
          this.at++;
          this.skipSpace();
        }
        if (noted) this.notedValue(depth + 1);
        else this.value(depth + 1);
        const next = this.skipSpace();
        if (next === close) break;
        if (next !== COMMA) this.fail(`Expected a comma or ${String.fromCharCode(close)}`);
        this.at++;
        this.skipSpace();
      }
    }
    this.at++;
  }

  private pathTo(depth: number): string[] {
    return this.trail
      .slice(0, depth - 1)
      .map((step) => (step < 0 ? textOf(this.bytes.subarray(this.tape[-step], this.tape[1 - step])) : String(step)));
  }

  private string(): void {
    const { bytes } = this;
    let at = this.at + 1;
    for (;;) {
      const byte = bytes[at] ?? END;
      if (byte === QUOTE) break;
      if (byte >= 0x20 && byte !== BACKSLASH) {
        at++;
        continue;
      }
      this.at = at;
      if (byte !== BACKSLASH) this.fail('Unescaped control character in a string');
      if (ESCAPES.has(bytes[at + 1] ?? END)) at += 2;
      else if (isUnicodeEscape(bytes, at)) at += 6;
      else this.fail('Invalid escape in a string');
    }
    this.at = at + 1;
  }

  private number(): void {
    const { bytes } = this;
    let at = this.at;
    if (bytes[at] === MINUS) at++;
    at = bytes[at] === ZERO ? at + 1 : this.afterDigits(at);
    if (bytes[at] === POINT) at = this.afterDigits(at + 1);
    if (bytes[at] === LOWER_E || bytes[at] === UPPER_E)
      at = this.afterDigits(bytes[at + 1] === PLUS || bytes[at + 1] === MINUS ? at + 2 : at + 1);
    this.at = at;
  }

  private afterDigits(start: number): number {
    let at = start;
    while (isDigit(this.bytes[at] ?? END)) at++;
    if (at > start) return at;
    this.at = at;
    this.fail('Expected a digit');
  }

  private word(word: string): boolean {
    for (let i = 0; i < word.length; i++) if (this.bytes[this.at + i] !== word.charCodeAt(i)) return false;
    this.at += word.length;
    return true;
  }

  private skipSpace(): number {
    let byte = this.peek();
    while (byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09) byte = this.bytes[++this.at] ?? END;
    return byte;
  }

  private peek(): number {
    return this.bytes[this.at] ?? END;
  }

  private fail(problem: string): never {
    throw new JsonSyntaxError(this.peek() === END ? 'Unexpected end of the text' : problem, this.at);
  }
}

function isUnicodeEscape(bytes: Buffer, at: number): boolean {
  for (let digit = at + 2; digit < at + 6; digit++) if (!HEX_DIGITS.has(bytes[digit] ?? END)) return false;
  return bytes[at + 1] === 0x75;
}

function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

/** Throws unless `bytes` is one JSON value. */
export function scan(bytes: Buffer, options: ScanOptions): Tape {
  return new Scanner(bytes, options).document();
}

/** Throws unless `bytes` is one JSON value. Returns it without the white space around it. */
export function checkJson(bytes: Buffer, maxDepth = DEFAULT_MAX_DEPTH): Buffer {
  const [start, end] = scan(bytes, { maxDepth, levels: 0 });
  return bytes.subarray(start, end);
}

/** For a value that the scanner has returned. */
export function kindOf(value: Buffer): JsonKind {
  return kindStartingWith(value[0]);
}

export function kindStartingWith(byte: number | undefined): JsonKind {
  switch (byte) {
    case OPEN_OBJECT:
      return 'object';
    case OPEN_ARRAY:
      return 'array';
    case QUOTE:
      return 'string';
    case 0x6e:
      return 'null';
    case 0x74:
    case 0x66:
      return 'boolean';
    default:
      return 'number';
  }
}

/** The text of a string value that the scanner has returned. */
export function textOf(value: Buffer): string {
  return textBetween(value, 0, value.length);
}

export function textBetween(bytes: Buffer, start: number, end: number): string {
  const inner = bytes.toString('utf8', start + 1, end - 1);
  return inner.includes('\\') ? (JSON.parse(`"${inner}"`) as string) : inner;
}
