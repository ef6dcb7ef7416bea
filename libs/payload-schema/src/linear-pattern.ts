// JSON Schema's patterns are JavaScript's, with the flag `u`. RE2 matches in linear time, but spells some things
// differently and gives others, such as `.` and `\s`, another meaning. So a pattern is rewritten token by token.
import { RE2JS } from 're2js';

const TOKEN = /\\u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w|\\[upP]\{[^}]*\}|\\u\w{4}|\\x\w\w|\\c\w|\\.|\[\^?|./gsuy;
const GROUP_OR_COUNT = /\(\?<[^=!][^>]*>|\(\?:?|\{[\d,]+\}/y;
const ANY = '\\x{0}-\\x{10ffff}';
const CONTROLS: Record<string, number> = { '0': 0, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13 };

const knownRanges = new Map<string, string>();

/** For a valid pattern. Undefined if RE2 cannot express it: a look-around, a back-reference, a count above 1,000. */
export function linearPattern(pattern: string): RE2JS | undefined {
  const rewritten = rewrite(pattern);
  try {
    return rewritten === undefined ? undefined : RE2JS.compile(rewritten);
  } catch {
    return undefined;
  }
}

function rewrite(pattern: string): string | undefined {
  let result = '';
  /** The opening of the class that is being read, and its members so far. */
  let open: { negated: boolean; members: string } | undefined;
  for (let at = 0; at < pattern.length;) {
    let token = (open ? undefined : tokenAt(GROUP_OR_COUNT, pattern, at)) ?? tokenAt(TOKEN, pattern, at) ?? '';
    if (open && token === '[^') token = '[';
    at += token.length;
    if (token === '(?' || /^\\[1-9k]/.test(token)) return undefined;
    if (open && token === ']') {
      // RE2 has no empty class.
      result += `[${open.negated === (open.members !== '') ? '^' : ''}${open.members || ANY}]`;
      open = undefined;
    } else if (open) open.members += token === '-' ? token : membersFor(token);
    else if (token.startsWith('[')) open = { negated: token === '[^', members: '' };
    else result += outsideClass(token);
  }
  return result;
}

function tokenAt(expression: RegExp, text: string, at: number): string | undefined {
  expression.lastIndex = at;
  return expression.exec(text)?.[0];
}

function outsideClass(token: string): string {
  if (token.startsWith('(')) return '(?:';
  if (token.startsWith('{')) return token.replace(/\d+/g, (count) => String(Number(count)));
  if (token === '.') return '[^\\n\\r\\x{2028}\\x{2029}]';
  return /^([)|*+?^$]|\\[bB])$/.test(token) ? token : `[${membersFor(token)}]`;
}

/** What a character or an escape stands for, as members of a class. */
function membersFor(token: string): string {
  if (/^\\[dDwW]/.test(token)) return token;
  if (/^\\[sSpP]/.test(token)) return rangesOf(token);
  return spelt(codePointOf(token));
}

function codePointOf(token: string): number {
  if (!token.startsWith('\\')) return token.codePointAt(0) ?? 0;
  const letter = token.charAt(1);
  if (letter === 'c') return token.charCodeAt(2) % 32;
  if (letter !== 'u' && letter !== 'x') return CONTROLS[letter] ?? token.charCodeAt(1);
  const units = (token.match(/[0-9a-f]+/gi) ?? []).map((digits) => parseInt(digits, 16));
  return String.fromCodePoint(...units).codePointAt(0) ?? 0;
}

/** Asks JavaScript's own engine about each code point, so that the two cannot differ in their Unicode tables. */
function rangesOf(escape: string): string {
  const known = knownRanges.get(escape);
  if (known !== undefined) return known;
  const runs = new RegExp(`${escape}+`, 'gu');
  const ranges: [number, number][] = [];
  // No block has both high and low surrogates, which would pair up.
  for (let block = 0; block <= 0x10ffff; block += 0x400) {
    const width = block > 0xffff ? 2 : 1;
    for (const { 0: run, index } of blockAt(block).matchAll(runs)) {
      const [from, to] = [block + index / width, block + (index + run.length) / width - 1];
      const last = ranges.at(-1);
      if (last?.[1] === from - 1) last[1] = to;
      else ranges.push([from, to]);
    }
  }
  const members = ranges.map(([from, to]) => `${spelt(from)}-${spelt(to)}`).join('');
  knownRanges.set(escape, members);
  return members;
}

function blockAt(first: number): string {
  const points = new Array<number>(0x400);
  for (let offset = 0; offset < points.length; offset++) points[offset] = first + offset;
  return String.fromCodePoint(...points);
}

function spelt(codePoint: number): string {
  return `\\x{${codePoint.toString(16)}}`;
}
