import { createHmac } from 'node:crypto';
import type { Received } from '@billhook/testing';

/** By the native dialect's recipe. */
export function isSignedWith({ headers, body }: Received, secret: string): boolean {
  const [stamp = '', ...digests] = String(headers['factuarea-signature']).split(',');
  const digest = createHmac('sha256', secret)
    .update(`${stamp.slice('t='.length)}.`)
    .update(body)
    .digest('hex');
  return digests.includes(`v1=${digest}`);
}
