// A *recipe* is a signature as its receiver sees it: which texts to take from the request, and what to do with them.
import { createHash } from 'node:crypto';
import { type Endpoint, Event } from '@billhook/contracts';
import type { Definition, SignatureDefinition } from './definition';
import { asText, isPlaceholder, type Part, type Placeholder, TemplateReader } from './placeholders';

/** What the first group of `pattern` matches in a header. Patterns keep to what all common languages read alike. */
export interface Reading {
  /** In lower case. */
  readonly header: string;
  readonly pattern: string;
}

export type TimeUnit = 'seconds' | 'milliseconds' | 'iso';
export type SignedSlot = 'body' | 'body_base64' | 'body_sha256' | 'secret';
export type SignedPart = { readonly text: string } | { readonly slot: SignedSlot } | { readonly reading: number };

export interface Recipe extends Required<Pick<SignatureDefinition, 'hash' | 'hmac' | 'encoding'>> {
  /** It matches once for each signature. */
  readonly signatures: Reading;
  readonly readings: readonly Reading[];
  readonly signed: readonly SignedPart[];
  /** Absent if the time of sending is not signed. */
  readonly time?: { readonly reading: number; readonly unit: TimeUnit };
  /** The key is the first group of `pattern` in the secret, decoded. Otherwise it is the whole secret, as text. */
  readonly key?: { readonly pattern: string; readonly encoding: 'text' | 'base64' | 'hex' };
}

export type Signing = Pick<Definition, 'signature' | 'more_signatures' | 'headers' | 'secret_prefix'>;

const SLOTS = ['signature', 'signatures', 'body', 'body_base64', 'body_sha256', 'secret'];
const TIME_UNITS: Readonly<Record<string, TimeUnit>> = {
  timestamp: 'seconds',
  timestamp_unix_ms: 'milliseconds',
  timestamp_iso: 'iso',
  timestamp_iso_ms: 'iso',
};
/** The same in every request to one endpoint. */
const CONSTANT = /^(url|host|path|livemode|(account|endpoint)_(id|number)|metadata\.\S+|'[^']*')$/;

/** Undefined if nothing is signed, or something is that no header carries. */
export function recipeFor(signing: Signing, endpoint: Endpoint): Recipe | undefined {
  const { signature, secret_prefix: prefix = 'whsec_' } = signing;
  if (!signature) return undefined;
  const { hash = 'sha256', hmac = true, encoding = 'hex', value = '{{signature}}', each = '{{signature}}' } = signature;
  // A list of signatures begins with a whole one.
  const layout = partsOf(value).flatMap((part) => (isSlot(part, 'signatures') ? partsOf(each) : [part]));
  const layouts = [
    ...Object.entries(signing.headers ?? {}).map(([name, text]) => [name, partsOf(text)] as const),
    [signature.header, layout] as const,
  ];
  const readings: Reading[] = [];
  const signed: SignedPart[] = [];
  let time: Recipe['time'];
  for (const part of partsOf(signature.signed ?? '{{body}}')) {
    if (typeof part === 'string') signed.push({ text: part });
    else if ('slot' in part) signed.push({ slot: part.slot as SignedSlot });
    else if (CONSTANT.test(part.source)) signed.push({ text: constantOf(part, endpoint) });
    else {
      const found = layouts.flatMap(([name, parts]) => readingIn(name, parts, nameOf(part)) ?? [])[0];
      if (!found) return undefined;
      const reading = readings.push(found) - 1;
      const unit = TIME_UNITS[nameOf(part)];
      time ??= unit && { reading, unit };
      signed.push({ reading });
    }
  }
  const own = partsOf(value).some((part) => isSlot(part, 'signatures')) ? partsOf(each) : layout;
  const before = own[own.findIndex((part) => isSlot(part, 'signature')) - 1];
  const pattern = `${typeof before === 'string' ? escaped(before) : ''}(${digestPattern(hash, encoding)})`;
  const signatures = { header: signature.header.toLowerCase(), pattern };
  return { hash, hmac, encoding, signatures, readings, signed, time, key: keyOf(signature, prefix) };
}

function partsOf(text: string): Part[] {
  return new TemplateReader().parts(text, '', { knowsAttempt: true, modifiers: ['percent'], slots: SLOTS });
}

function isSlot(part: Part, name: string): boolean {
  return typeof part === 'object' && 'slot' in part && part.slot === name;
}

function nameOf({ source }: Placeholder): string {
  return source === 'timestamp_unix' ? 'timestamp' : source;
}

function constantOf({ read }: Placeholder, endpoint: Endpoint): string {
  const event = Event.fromPartial({ accountId: endpoint.accountId, livemode: endpoint.livemode });
  return asText(read({ event, endpoint, type: '', attempt: undefined }));
}

function readingIn(header: string, parts: readonly Part[], name: string): Reading | undefined {
  const at = parts.findIndex((part) => isPlaceholder(part) && nameOf(part) === name);
  if (at < 0) return undefined;
  const patternOf = (part: Part): string => (typeof part === 'string' ? escaped(part) : '.*?');
  const before = `^${parts.slice(0, at).map(patternOf).join('')}`;
  const next = parts[at + 1];
  const unit = TIME_UNITS[name];
  if (unit)
    return { header: header.toLowerCase(), pattern: before + (unit === 'iso' ? '([0-9T:.-]+Z)' : '([0-9]{1,15})') };
  // With another placeholder right behind it, nothing says where it ends.
  if (typeof next === 'object') return undefined;
  return { header: header.toLowerCase(), pattern: before + (next ? `(.*?)${escaped(next)}` : '(.*)') };
}

function digestPattern(hash: string, encoding: Recipe['encoding']): string {
  const bytes = createHash(hash).digest().length;
  const characters = Math.ceil((bytes * 4) / 3);
  if (encoding === 'base64url') return `[A-Za-z0-9_-]{${characters}}`;
  if (encoding === 'base64') return `[A-Za-z0-9+/]{${characters}}${'='.repeat(-characters & 3)}`;
  return `[0-9${encoding === 'hex' ? 'a-f' : 'A-F'}]{${2 * bytes}}`;
}

function keyOf({ key = 'text' }: SignatureDefinition, prefix: string): Recipe['key'] {
  const start = prefix ? `^(?:${escaped(prefix)})?` : '^';
  if (key === 'text') return undefined;
  if (key === 'text_without_prefix') return { pattern: `${start}(.+)$`, encoding: 'text' };
  if (key === 'hex') return { pattern: `${start}((?:[0-9a-fA-F]{2})+)$`, encoding: 'hex' };
  return { pattern: `${start}([A-Za-z0-9${key === 'base64' ? '+/' : '_-'}]{2,})={0,2}$`, encoding: 'base64' };
}

function escaped(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|~]/g, '\\$&');
}
