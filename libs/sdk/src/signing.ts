import { createHmac } from 'node:crypto';

export type Body = string | Uint8Array;

/** The digest in `t=…,v1=…`. The key is the whole secret, as text. */
export function timestampedDigest(secret: string, timestamp: string, body: Body): string {
  return createHmac('sha256', secret).update(`${timestamp}.`).update(body).digest('hex');
}

/** The key of Standard Webhooks is the base64 that follows the prefix. An imported secret of another shape is text. */
export function standardKey(secret: string): Buffer {
  const rest = secret.trim().replace(/^(wh_?sec|whpk)_/, '');
  return /^([A-Za-z0-9+/]{2,}={0,2})?$/.test(rest) ? Buffer.from(rest, 'base64') : Buffer.from(secret);
}

export function standardDigest(secret: string, id: string, timestamp: string, body: Body): string {
  return createHmac('sha256', standardKey(secret)).update(`${id}.${timestamp}.`).update(body).digest('base64');
}

export interface SignOptions {
  /** The event's id. With it, the Standard Webhooks headers are made too. */
  readonly id?: string;
  /** `Factuarea-Signature` by default. */
  readonly header?: string;
  /** In Unix milliseconds. */
  readonly now?: number;
}

/** The signature headers that Billhook would send with `body`. For testing a receiver. */
export function sign(body: Body, secret: string, options: SignOptions = {}): Record<string, string> {
  const { id, header = 'Factuarea-Signature', now = Date.now() } = options;
  const timestamp = String(Math.floor(now / 1000));
  return {
    [header]: `t=${timestamp},v1=${timestampedDigest(secret, timestamp, body)}`,
    ...(id !== undefined && {
      'webhook-id': id,
      'webhook-timestamp': timestamp,
      'webhook-signature': `v1,${standardDigest(secret, id, timestamp, body)}`,
    }),
  };
}
