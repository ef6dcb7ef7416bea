// Reads the events in a file: one object, an array, `{"events": […]}`, or any of these one after another,
// which covers NDJSON and the output of `jq`.
import { isUtf8 } from 'node:buffer';
import {
  checkJson,
  EncodingError,
  itemsOf,
  JsonDepthError,
  JsonSyntaxError,
  kindOf,
  membersOf,
  toUtf8,
} from '@billhook/raw-json';
import { type Failure, misuse } from '../client/failure';

export interface Entry {
  readonly json: Buffer;
  /** Where it starts. */
  readonly line: number;
}

const LINE_FEED = 0x0a;

/** UTF-8 with plain line feeds. JSON has no raw line break inside a string, so this changes no value. */
export function cleanText(bytes: Buffer, encoding?: string): Buffer {
  try {
    const text = toUtf8(bytes, encoding)
      .toString()
      .replace(/\r+\n?/g, (ending) => (ending.endsWith('\n') ? '\n' : '\n'.repeat(ending.length)))
      // Joining files leaves their byte-order marks behind, and `copy` on Windows adds a Ctrl-Z.
      .replace(/^\uFEFF+(?<!(?:\u2028|\u2029)\uFEFF+)/gm, '')
      .replace(/\cZ\n?$/, '');
    return Buffer.from(text);
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    if (encoding !== undefined || bytes.includes(0)) throw misuse(error.message.replace('Send', 'Save it as'));
    const line =
      bytes
        .toString('latin1')
        .split(/\r\n?|\n/)
        .findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
    throw misuse(
      `line ${line}: The text is not UTF-8. Save it as UTF-8, or name its encoding, as in --encoding windows-1252.`,
    );
  }
}

export function entriesIn(text: Buffer): Entry[] {
  const lineAt = lineCounter(text);
  const entries: Entry[] = [];
  for (let at = skipSpace(text, 0); at < text.length;) {
    const value = valueFrom(text, at, lineAt);
    for (const json of eventsIn(value)) entries.push({ json, line: lineAt(json.byteOffset - text.byteOffset) });
    at = skipSpace(text, at + value.length);
  }
  return entries;
}

function eventsIn(value: Buffer): Buffer[] {
  if (kindOf(value) === 'array') return itemsOf(value) ?? [];
  const [first, second] = membersOf(value) ?? [];
  return (first?.[0] === 'events' && !second && itemsOf(first[1])) || [value];
}

function valueFrom(text: Buffer, start: number, lineAt: (offset: number) => number): Buffer {
  const lineEnd = text.indexOf(LINE_FEED, start);
  const ofLine = scan(text.subarray(start, lineEnd < 0 ? undefined : lineEnd));
  const value = ofLine instanceof Error ? scan(text.subarray(start)) : ofLine;
  if (!(value instanceof Error)) return value;
  if (!(value instanceof JsonSyntaxError)) throw misuse(`line ${lineAt(start)}: ${value.message}.`);

  // A line of NDJSON that was cut short runs on into the next event. The fault is still in that line.
  const offset = start + value.offset;
  const nextLine = skipSpace(text, lineEnd + 1);
  const cutShort =
    lineEnd > start + 1 &&
    text[start] === 0x7b &&
    offset > lineEnd &&
    (nextLine === text.length || text[nextLine] === 0x7b) &&
    text[lineEnd - 1] !== 0x5b;
  if (cutShort) throw notJson(lineAt(start), 'The line ends before the event does');
  const line = lineAt(Math.min(offset, text.length - 1));
  const column = text.toString('utf8', offset > 0 ? text.lastIndexOf(LINE_FEED, offset - 1) + 1 : 0, offset).length + 1;
  const problem = value.message.replace(/ at byte \d+$/, '');
  throw notJson(line, offset < text.length ? `${problem} at column ${column}` : problem);
}

function notJson(line: number, problem: string): Failure {
  return misuse(`line ${line}: This is not valid JSON. ${problem}.`);
}

/** The value at the start of `bytes`, whatever follows it. */
function scan(bytes: Buffer): Buffer | JsonSyntaxError | JsonDepthError {
  try {
    return checkJson(bytes);
  } catch (error) {
    if (error instanceof JsonSyntaxError && error.message.startsWith('Unexpected text after'))
      return checkJson(bytes.subarray(0, error.offset));
    if (error instanceof JsonSyntaxError || error instanceof JsonDepthError) return error;
    throw error;
  }
}

function skipSpace(text: Buffer, from: number): number {
  let at = from;
  while (text[at] === 0x20 || text[at] === 0x09 || text[at] === LINE_FEED) at++;
  return at;
}

/** Returns a function from a byte offset to its line number. Call it with rising offsets only. */
function lineCounter(text: Buffer): (offset: number) => number {
  let line = 1;
  let next = text.indexOf(LINE_FEED);
  return (offset) => {
    for (; next >= 0 && next < offset; next = text.indexOf(LINE_FEED, next + 1)) line++;
    return line;
  };
}
