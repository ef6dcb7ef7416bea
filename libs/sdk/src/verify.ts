import { createPublicKey, timingSafeEqual, verify as verifyEd25519 } from 'node:crypto';
import { type Body, standardDigest, standardKey, timestampedDigest } from './signing';

/** The headers of Node, Express, Fastify or the Fetch API. */
export type HeaderSource =
  Iterable<[string, string]> | Readonly<Record<string, string | readonly string[] | undefined>>;

export interface VerifyOptions {
  /** How far the signature's time may be from now. 300 by default; `Infinity` accepts a replay of any age. */
  readonly toleranceSeconds?: number;
  /** In Unix milliseconds. */
  readonly now?: number;
}

/** The body of a delivery in the native dialect. `Created` is `number`, of Unix seconds, from `api_version` 2026-10-01 on. */
export interface NativeEvent<Data = Record<string, unknown>, Created extends string | number = string> {
  readonly id: string;
  readonly object: 'event';
  readonly type: string;
  readonly aggregate_id: string | null;
  readonly correlation_id: string | null;
  readonly company_id: string | null;
  readonly api_version: string;
  readonly livemode: boolean;
  readonly test: boolean;
  readonly created: Created;
  readonly sequence: number;
  /** Only if the publisher gave any. */
  readonly references?: readonly string[];
  /** Only in the API, once the operator has erased the payload. Such an event is never delivered. */
  readonly erased?: true;
  readonly data: Data;
}

export interface Verified<Payload> {
  readonly scheme: 'timestamped' | 'standard' | 'standard_ed25519';
  readonly signedAt: Date;
  /** The body as it came, for a parser that keeps every digit of a number. */
  readonly text: string;
  /** The body after `JSON.parse`, which runs when this is first read. */
  readonly event: Payload;
}

export type VerificationFailure = 'missing_signature' | 'malformed_signature' | 'wrong_key_kind' | 'mismatch' | 'stale';

/** The request cannot be trusted. A mistake in the calling code is a `TypeError` instead. */
export class VerificationError extends Error {
  override readonly name = 'VerificationError';

  constructor(
    readonly reason: VerificationFailure,
    message: string,
  ) {
    super(message);
  }
}

interface Claim {
  readonly scheme: Verified<unknown>['scheme'];
  readonly timestamp: string;
  holds(key: string, body: Body): boolean;
}

const PUBLIC_KEY_PREFIX = 'whpk_';
const UNIX_SECONDS = /^\d{1,12}$/;

/**
 * Checks a delivery of any dialect, or throws. `keys` is the endpoint's secret or its `whpk_` public key;
 * give several while you change from one to another.
 */
export function verify<Payload = NativeEvent>(
  body: string | Uint8Array,
  headers: HeaderSource,
  keys: string | readonly string[],
  { toleranceSeconds = 300, now = Date.now() }: VerifyOptions = {},
): Verified<Payload> {
  if (typeof body !== 'string' && !ArrayBuffer.isView(body))
    throw new TypeError('verify needs the raw body, as a string or bytes. A JSON parser has probably read it first.');
  const candidates = [keys].flat();
  if (candidates.length === 0) throw new TypeError("verify needs the endpoint's secret.");
  candidates.forEach(checkKey);

  const claims = claimsIn(headerMap(headers));
  const fitting = (claim: Claim): string[] =>
    candidates.filter((key) => key.startsWith(PUBLIC_KEY_PREFIX) === (claim.scheme === 'standard_ed25519'));
  if (claims.every((claim) => fitting(claim).length === 0)) {
    const needed = claims[0]?.scheme === 'standard_ed25519' ? 'public key (whpk_…)' : 'secret';
    throw new VerificationError('wrong_key_kind', `This signature is checked with the endpoint's ${needed}.`);
  }
  const match = claims.find((claim) => fitting(claim).some((key) => claim.holds(key, body)));
  if (!match) throw new VerificationError('mismatch', 'The signature does not match this body and secret.');

  const age = Math.floor(now / 1000) - Number(match.timestamp);
  // Written so that a tolerance of NaN refuses.
  if (!(Math.abs(age) <= toleranceSeconds)) {
    const when = age < 0 ? `${-age} s in the future` : `${age} s old`;
    throw new VerificationError(
      'stale',
      `The signature matches, but it is ${when}; ${toleranceSeconds} s are allowed.`,
    );
  }
  const text = typeof body === 'string' ? body : new TextDecoder().decode(body);
  let event: Payload | undefined;
  return {
    scheme: match.scheme,
    signedAt: new Date(Number(match.timestamp) * 1000),
    text,
    get event() {
      return (event ??= JSON.parse(text) as Payload);
    },
  };
}

/** `verify` for a request of the Fetch API. It reads the body. */
export async function verifyRequest<Payload = NativeEvent>(
  request: { readonly headers: HeaderSource; arrayBuffer(): Promise<ArrayBuffer> },
  keys: string | readonly string[],
  options?: VerifyOptions,
): Promise<Verified<Payload>> {
  return verify<Payload>(new Uint8Array(await request.arrayBuffer()), request.headers, keys, options);
}

function checkKey(key: unknown): void {
  // Anyone can sign with an empty key, so an unset variable must not pass for one.
  if (typeof key !== 'string' || key.trim() === '')
    throw new TypeError("verify needs the endpoint's secret, but it is empty.");
  if (key.startsWith(PUBLIC_KEY_PREFIX) && standardKey(key).length !== 32)
    throw new TypeError('A public key is whpk_ and the base64 of 32 bytes.');
}

function headerMap(headers: HeaderSource): Map<string, string> {
  const entries = Symbol.iterator in headers ? [...(headers as Iterable<[string, string]>)] : Object.entries(headers);
  return new Map(entries.flatMap(([name, value]) => (value ? [[name.toLowerCase(), [value].flat().join(',')]] : [])));
}

function claimsIn(headers: Map<string, string>): Claim[] {
  // The operator may brand the header's name, so only its ending is known.
  const names = [...headers.keys()].filter((name) => name.endsWith('-signature'));
  if (names.length === 0) throw new VerificationError('missing_signature', 'The request has no signature header.');
  const claims = [...standardClaims(headers), ...names.flatMap((name) => timestampedClaims(headers.get(name) ?? ''))];
  if (claims.length > 0) return claims;
  const expected = headers.has('webhook-signature')
    ? 'webhook-signature must read "v1,…" or "v1a,…", and come with webhook-id and webhook-timestamp.'
    : 'The signature header must read "t=<Unix seconds>,v1=<digest>".';
  throw new VerificationError('malformed_signature', expected);
}

function timestampedClaims(header: string): Claim[] {
  const valuesOf = (name: string): string[] =>
    header
      .split(',')
      .flatMap((part) => (part.trim().startsWith(`${name}=`) ? [part.trim().slice(name.length + 1)] : []));
  const [timestamp = ''] = valuesOf('t');
  const digests = valuesOf('v1');
  if (!UNIX_SECONDS.test(timestamp) || digests.length === 0) return [];
  return [
    {
      scheme: 'timestamped',
      timestamp,
      holds: (key, body) => isAmong(timestampedDigest(key, timestamp, body), digests),
    },
  ];
}

function standardClaims(headers: Map<string, string>): Claim[] {
  const id = headers.get('webhook-id');
  const timestamp = headers.get('webhook-timestamp') ?? '';
  if (id === undefined || !UNIX_SECONDS.test(timestamp)) return [];
  const parts = (headers.get('webhook-signature') ?? '').split(' ').map((part) => part.split(','));
  const ofVersion = (wanted: string): string[] =>
    parts.flatMap(([version, value]) => (version === wanted && value ? [value] : []));
  const [digests, signatures] = [ofVersion('v1'), ofVersion('v1a')];
  const symmetric: Claim = {
    scheme: 'standard',
    timestamp,
    holds: (key, body) => standardKey(key).length > 0 && isAmong(standardDigest(key, id, timestamp, body), digests),
  };
  const asymmetric: Claim = {
    scheme: 'standard_ed25519',
    timestamp,
    holds(key, body) {
      const jwk = { kty: 'OKP', crv: 'Ed25519', x: standardKey(key).toString('base64url') };
      const publicKey = createPublicKey({ key: jwk, format: 'jwk' });
      const message = Buffer.concat([Buffer.from(`${id}.${timestamp}.`), Buffer.from(body)]);
      return signatures.some((signature) => verifyEd25519(null, message, publicKey, Buffer.from(signature, 'base64')));
    },
  };
  return [...(digests.length > 0 ? [symmetric] : []), ...(signatures.length > 0 ? [asymmetric] : [])];
}

function isAmong(expected: string, given: readonly string[]): boolean {
  const wanted = Buffer.from(expected);
  return given
    .map((text) => Buffer.from(text))
    .some((bytes) => bytes.length === wanted.length && timingSafeEqual(bytes, wanted));
}
