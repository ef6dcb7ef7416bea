// Turns an attempt into the request of the endpoint's dialect.
import type { Endpoint } from '@billhook/contracts';
import type { QueuedAttempt } from '@billhook/domain';
import type { Branding } from './dialect';
import { dialectNamed } from './registry';
import { standardHeaders } from './signatures';

export interface RenderedRequest {
  readonly body: Buffer;
  readonly headers: Record<string, string>;
  /** The same headers, without the values that the account may consider secret. */
  readonly loggedHeaders: Record<string, string>;
}

export const MASK = '[hidden]';

export function renderRequest(
  delivery: QueuedAttempt,
  endpoint: Endpoint,
  branding: Branding,
  now: number,
): RenderedRequest {
  const dialect = dialectNamed(endpoint.dialect);
  const body = dialect.body(delivery.event, endpoint);
  const sending = { delivery, endpoint, body, now, branding };
  const own: Record<string, string> = {
    'Content-Type': 'application/json',
    'User-Agent': 'Billhook',
    ...dialect.headers(sending),
  };
  if (dialect.standardSignature || endpoint.signatureScheme?.startsWith('standard'))
    Object.assign(own, standardHeaders(sending));

  const custom = Object.entries(endpoint.customHeaders);
  if (endpoint.authHeader) custom.push(['Authorization', endpoint.authHeader]);
  if (custom.length === 0) return { body, headers: own, loggedHeaders: own };
  return {
    body,
    headers: { ...own, ...Object.fromEntries(custom) },
    loggedHeaders: { ...own, ...Object.fromEntries(custom.map(([name]) => [name, MASK])) },
  };
}
