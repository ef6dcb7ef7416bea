import { createHmac, createPrivateKey, createSecretKey, type KeyObject, sign } from 'node:crypto';
import type { Endpoint } from '@billhook/contracts';
import { shownEventId } from '@billhook/domain';
import { keyOf } from '@billhook/formats';
import type { Sending } from './dialect';

/** `standard` adds the Standard Webhooks headers with HMAC (`v1`); `standard_ed25519` with Ed25519 (`v1a`). */
export const SIGNATURE_SCHEMES = ['vendor', 'standard', 'standard_ed25519'] as const;

/** `t=…,v1=…`, with one digest per secret. The key is the whole secret as text. */
export function timestampedSignature(secrets: readonly string[], now: number, body: Buffer): string {
  const t = Math.floor(now / 1000);
  let header = `t=${t}`;
  for (const secret of secrets)
    header += `,v1=${createHmac('sha256', secret).update(`${t}.`).update(body).digest('hex')}`;
  return header;
}

/** Newest first: two during a rotation. */
export function activeSecrets(endpoint: Endpoint, now: number): string[] {
  return active(endpoint, now, endpoint.secret, endpoint.previousSecret);
}

export function standardHeaders({ delivery, endpoint, body, now }: Sending): Record<string, string> {
  const timestamp = String(Math.floor(now / 1000));
  const message = Buffer.concat([Buffer.from(`${shownEventId(delivery.event)}.${timestamp}.`), body]);
  const signatures =
    endpoint.signatureScheme === 'standard_ed25519'
      ? active(endpoint, now, endpoint.privateKey, endpoint.previousPrivateKey).map(
          (key) => `v1a,${sign(null, message, parsedKey(endpoint, key)).toString('base64')}`,
        )
      : activeSecrets(endpoint, now).map((secret) => `v1,${hmac(secret, message)}`);
  return {
    'webhook-id': shownEventId(delivery.event),
    'webhook-timestamp': timestamp,
    'webhook-signature': signatures.join(' '),
  };
}

function active(endpoint: Endpoint, now: number, current: string | undefined, previous: string | undefined): string[] {
  if (current === undefined) throw new Error('The endpoint has no signing key.');
  return previous !== undefined && now < (endpoint.previousSecretValidUntil ?? 0) ? [current, previous] : [current];
}

/** Here the key is the base64 that follows the secret's prefix. A supplied secret of another shape is used as text. */
function hmac(secret: string, message: Buffer): string {
  const key = keyOf(secret, 'base64', /^wh_?sec_/.exec(secret)?.[0] ?? '');
  return createHmac('sha256', createSecretKey(key)).update(message).digest('base64');
}

/** Parsing a key costs more than signing with it. The keys are kept no longer than that version of their endpoint. */
const parsedKeys = new WeakMap<Endpoint, Map<string, KeyObject>>();

function parsedKey(endpoint: Endpoint, privateKey: string): KeyObject {
  const keys = parsedKeys.get(endpoint) ?? new Map<string, KeyObject>();
  const key =
    keys.get(privateKey) ?? createPrivateKey({ key: Buffer.from(privateKey, 'base64'), format: 'der', type: 'pkcs8' });
  parsedKeys.set(endpoint, keys.set(privateKey, key));
  return key;
}
