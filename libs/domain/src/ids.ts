import { randomFillSync } from 'node:crypto';

const HEX = Buffer.from('0123456789abcdef');
const RANDOM_DIGITS = 16;
const randomness = Buffer.alloc(256 * RANDOM_DIGITS);
let unused = 0;
/** One buffer that every id is written into. Joining strings would allocate several of them per id. */
const text = Buffer.alloc(36);
let lastMs = 0;
let counter = 0;

/** A UUID v7. A counter keeps the ids of one process in order within a millisecond. */
export function newId(): string {
  const now = Date.now();
  if (now > lastMs || counter === 0xfff) {
    lastMs = Math.max(now, lastMs + 1);
    text.write(firstIdAt(lastMs), 'latin1');
    counter = 0;
  }
  if (unused === 0) unused = randomFillSync(randomness).length;
  const versionAndCount = 0x7000 + counter++;
  for (let digit = 0; digit < 4; digit++) setDigit(17 - digit, versionAndCount >> (4 * digit));
  // The variant takes two bits of the first random digit.
  setDigit(19, 0x8 | (nextRandom() & 0x3));
  for (let at = 20; at < text.length; at++) if (at !== 23) setDigit(at, nextRandom());
  return text.toString('latin1');
}

function nextRandom(): number {
  return randomness[--unused] ?? 0;
}

function setDigit(at: number, value: number): void {
  text[at] = HEX[value & 0xf] ?? 0;
}

/** Sorts before every id that is made at or after `ms`, and after every earlier one. */
export function firstIdAt(ms: number): string {
  const hex = ms.toString(16).padStart(12, '0');
  return `${hex.slice(0, 8)}-${hex.slice(8)}-0000-0000-000000000000`;
}

export function timeOfId(id: string): number {
  return parseInt(id.slice(0, 8) + id.slice(9, 13), 16);
}

export function isUuid(text: string): boolean {
  return /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text);
}

/** An account id is also the slug in Fakturoid's URLs, so it has to fit in a path without escaping. */
export function isAccountId(text: string): boolean {
  return /^[A-Za-z0-9_][A-Za-z0-9_.:@-]{0,127}$/.test(text);
}

export const ACCOUNT_ID_RULE = 'must be 1 to 128 letters, digits and _ . : @ -, and start with a letter, digit or _';

/** An endpoint's id, ours or an imported one. It fits in a path without escaping, and is not taken for a cursor or a page. */
export function isEndpointId(text: string): boolean {
  return /^(?!before_|\.+$|new$)[A-Za-z0-9_.:@~=|+-]{1,255}$/.test(text);
}

export const ENDPOINT_ID_RULE =
  'must be 1 to 255 letters, digits and _ . : @ ~ = | + -, and not be "new" or start with before_';

/** Letter case counts in an id, unless it is a UUID. */
export function normalId(id: string): string {
  return isUuid(id) ? id.toLowerCase() : id;
}

/** The id under which people know an endpoint. */
export function shownIdOf(endpoint: { readonly id: string; readonly importedId?: string }): string {
  return endpoint.importedId ?? endpoint.id;
}

/** Names a feed as the key of a map in memory. */
export function feedKey({ accountId, livemode }: { readonly accountId: string; readonly livemode: boolean }): string {
  return (livemode ? 'l' : 't') + accountId;
}
