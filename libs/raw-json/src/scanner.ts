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

export type JsonKind = 'object' | 'array' | 'string' | 'number' | 'boolean' | 'null';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;
const MINUS = 0x2d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const END = -1;
const ESCAPES = new Set(Buffer.from('"\\/bfnrt'));

/** Far beyond any real document, and far within the call stack. */
const DEFAULT_MAX_DEPTH = 256;

type Visit = (value: Buffer, key: Buffer | undefined) => void;

class Scanner {
  private at = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly maxDepth: number,
  ) {}

  /** Returns the document without the white space around it. `visit` sees the direct children of the top value. */
  document(visit?: Visit): Buffer {
    this.skipSpace();
    const start = this.at;
    this.value(1, visit);
    const end = this.at;
    if (this.skipSpace() !== END) this.fail('Unexpected text after the value');
    return this.bytes.subarray(start, end);
  }

  private value(depth: number, visit?: Visit): void {
    const first = this.peek();
    if (first === QUOTE) this.string();
    else if (first === OPEN_OBJECT) this.container(CLOSE_OBJECT, depth, visit);
    else if (first === OPEN_ARRAY) this.container(CLOSE_ARRAY, depth, visit);
    else if (first === MINUS || isDigit(first)) this.number();
    else if (!(this.word('true') || this.word('false') || this.word('null'))) this.fail('Expected a value');
  }

  private container(close: number, depth: number, visit?: Visit): void {
    if (depth > this.maxDepth) throw new JsonDepthError(`Nested more than ${this.maxDepth} levels deep`);
    this.at++;
    if (this.skipSpace() !== close) {
      for (;;) {
        let key: Buffer | undefined;
        if (close === CLOSE_OBJECT) {
          const keyStart = this.at;
          if (this.peek() !== QUOTE) this.fail('Expected a key in double quotes');
          this.string();
          if (visit) key = this.bytes.subarray(keyStart, this.at);
          if (this.skipSpace() !== COLON) this.fail('Expected a colon');
          this.at++;
          this.skipSpace();
        }
        const start = this.at;
        this.value(depth + 1);
        visit?.(this.bytes.subarray(start, this.at), key);
        const next = this.skipSpace();
        if (next === close) break;
        if (next !== COMMA) this.fail(`Expected a comma or ${String.fromCharCode(close)}`);
        this.at++;
        this.skipSpace();
      }
    }
    this.at++;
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
      else if (/^u[0-9a-fA-F]{4}$/.test(bytes.toString('latin1', at + 1, at + 6))) at += 6;
      else this.fail('Invalid escape in a string');
    }
    this.at = at + 1;
  }

  private number(): void {
    this.accept('-');
    if (!this.accept('0')) this.digits();
    if (this.accept('.')) this.digits();
    if (this.accept('e') || this.accept('E')) {
      if (!this.accept('+')) this.accept('-');
      this.digits();
    }
  }

  private digits(): void {
    if (!isDigit(this.peek())) this.fail('Expected a digit');
    while (isDigit(this.peek())) this.at++;
  }

  private accept(character: string): boolean {
    if (this.peek() !== character.charCodeAt(0)) return false;
    this.at++;
    return true;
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

function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

/** Throws unless `bytes` is one JSON value. Returns it without the white space around it. */
export function checkJson(bytes: Buffer, maxDepth = DEFAULT_MAX_DEPTH): Buffer {
  return new Scanner(bytes, maxDepth).document();
}

/** The members of an object in their order, repeated keys included; undefined for any other JSON value. */
export function membersOf(bytes: Buffer, maxDepth = DEFAULT_MAX_DEPTH): [key: string, value: Buffer][] | undefined {
  const members: [string, Buffer][] = [];
  const whole = new Scanner(bytes, maxDepth).document((value, key) => key && members.push([textOf(key), value]));
  return kindOf(whole) === 'object' ? members : undefined;
}

/** The items of an array; undefined for any other JSON value. */
export function itemsOf(bytes: Buffer, maxDepth = DEFAULT_MAX_DEPTH): Buffer[] | undefined {
  const items: Buffer[] = [];
  const whole = new Scanner(bytes, maxDepth).document((value) => items.push(value));
  return kindOf(whole) === 'array' ? items : undefined;
}

/** Follows keys and array indexes. Of a repeated key the last counts, as it does for `JSON.parse`. */
export function valueAt(bytes: Buffer, path: readonly string[]): Buffer | undefined {
  let value: Buffer | undefined = bytes;
  for (const step of path) {
    if (!value) break;
    value =
      kindOf(value) === 'array'
        ? itemsOf(value)?.[/^\d+$/.test(step) ? Number(step) : -1]
        : membersOf(value)?.findLast(([key]) => key === step)?.[1];
  }
  return value;
}

/** For a value that the scanner has returned. */
export function kindOf(value: Buffer): JsonKind {
  switch (value[0]) {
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
  const inner = value.toString('utf8', 1, value.length - 1);
  return inner.includes('\\') ? (JSON.parse(`"${inner}"`) as string) : inner;
}
