// Finds out why a signature does not match, by undoing the usual mistakes until it does.
import { toUtf8 } from '@billhook/raw-json';
import { VerificationError, type VerificationFailure, verify } from '@billhook/sdk';

export interface Diagnosis {
  readonly valid: boolean;
  readonly reason: VerificationFailure | 'body_changed' | 'secret_changed' | null;
  readonly explanation: string;
}

type Repair<Value> = readonly [mistake: string, repair: (value: Value) => Value];

const none = <Value>(): Repair<Value> => ['', (value) => value];
const onText =
  (change: (text: string) => string) =>
  (body: Buffer): Buffer =>
    Buffer.from(change(body.toString()));
const compact = (text: string): string => text.replace(/("(?:[^"\\]|\\.)*")|\s+/g, '$1');

const BODY_REPAIRS: readonly Repair<Buffer>[] = [
  ['white space or a line break was added at its ends', onText((text) => text.trim())],
  ['it was saved with a byte-order mark or as UTF-16', (body) => Buffer.from(toUtf8(body).toString().trim())],
  ['its line breaks were changed to CRLF', onText((text) => text.replaceAll('\r\n', '\n').trim())],
  ['it was parsed and written again with other spacing', (body) => Buffer.from(compact(toUtf8(body).toString()))],
  ['it was parsed and written again with other escapes', onText((text) => JSON.stringify(JSON.parse(text)))],
  ['it was wrapped in a JSON string', onText((text) => String(JSON.parse(text)))],
  ['it was decoded as Latin-1, and not as UTF-8', (body) => Buffer.from(body.toString().trim(), 'latin1')],
];

const SECRET_REPAIRS: readonly Repair<string>[] = [
  ['it has white space around it', (secret) => secret.trim()],
  ['it has quotes around it', (secret) => secret.trim().replace(/^["']|["']$/g, '')],
  ['its prefix whsec_ is missing, which is part of the key', (secret) => `whsec_${secret.trim()}`],
  ['its prefix wh_sec_ is missing, which is part of the key', (secret) => `wh_sec_${secret.trim()}`],
  ['its prefix is there twice', (secret) => secret.trim().replace(/^(wh_?sec_)\1/, '$1')],
];

export function diagnose(
  body: Buffer,
  headers: Record<string, string>,
  secret: string,
  toleranceSeconds: number,
): Diagnosis {
  try {
    const { scheme, signedAt } = verify(body, headers, secret, { toleranceSeconds });
    return {
      valid: true,
      reason: null,
      explanation: `The signature is valid (${scheme}, signed at ${signedAt.toISOString()}).`,
    };
  } catch (error) {
    if (!(error instanceof VerificationError)) throw error;
    if (error.reason === 'mismatch') return explainMismatch(body, headers, secret);
    const advice =
      error.reason === 'stale'
        ? " A receiver would refuse it now. If the request has only just arrived, check that machine's clock."
        : '';
    return { valid: false, reason: error.reason, explanation: error.message + advice };
  }
}

function explainMismatch(body: Buffer, headers: Record<string, string>, secret: string): Diagnosis {
  for (const [secretMistake, repairSecret] of [none<string>(), ...SECRET_REPAIRS]) {
    for (const [bodyMistake, repairBody] of [none<Buffer>(), ...BODY_REPAIRS]) {
      try {
        verify(repairBody(body), headers, repairSecret(secret), { toleranceSeconds: Infinity });
      } catch {
        continue;
      }
      const explanation = [
        secretMistake && `The secret is the right one, but ${secretMistake}.`,
        bodyMistake &&
          `The body is not the one that was signed: ${bodyMistake}. Verify the raw bytes, before any parser reads them.`,
      ];
      return {
        valid: false,
        reason: bodyMistake ? 'body_changed' : 'secret_changed',
        explanation: explanation.filter(Boolean).join(' '),
      };
    }
  }
  const explanation = /^wh_?sec_|^whpk_/.test(secret.trim())
    ? 'Either the secret is another one, or the body has changed. Each endpoint has its own secret, so has "billhook listen", and a rotation replaces it. A JSON parser changes a body for good: it turns 10.50 into 10.5.'
    : 'This does not look like a signing secret, which starts with whsec_ or wh_sec_. An API key does not sign deliveries.';
  return { valid: false, reason: 'mismatch', explanation };
}
