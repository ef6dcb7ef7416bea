// Turns an attempt into the request of the endpoint's dialect, or of its format.
import type { Endpoint } from '@billhook/contracts';
import type { QueuedAttempt } from '@billhook/domain';
import type { Format } from '@billhook/formats';
import type { Branding } from './dialect';
import { MASK } from './mask';
import { dialectNamed } from './registry';
import { activeSecrets, standardHeaders } from './signatures';
import { bodyFor, eventFor, requiredFormatOf } from './wire';

export interface RenderedRequest {
  readonly body: Buffer;
  readonly headers: Record<string, string>;
  /** The same headers, without the values that the account may consider secret. */
  readonly loggedHeaders: Record<string, string>;
}

/** Marks a made-up event. Of the bodies, only the native one has a field that says so. */
const TEST_HEADER = 'Webhook-Test';

export function renderRequest(
  delivery: QueuedAttempt,
  endpoint: Endpoint,
  branding: Branding,
  now: number,
): RenderedRequest {
  const format = requiredFormatOf(endpoint);
  if (format) return renderInFormat(format, delivery, endpoint, branding, now);
  const dialect = dialectNamed(endpoint.dialect);
  const body = bodyFor(delivery.event, endpoint, dialect);
  const sending = { delivery, endpoint, body, now, branding };
  const own: Record<string, string> = {
    'Content-Type': 'application/json',
    'User-Agent': branding.userAgent,
    ...dialect.headers(sending),
  };
  if (dialect.standardSignature || endpoint.signatureScheme?.startsWith('standard'))
    Object.assign(own, standardHeaders(sending));

  if (delivery.event.testEndpointId !== undefined) own[TEST_HEADER] = 'true';

  const custom = Object.entries(endpoint.customHeaders);
  if (endpoint.authHeader) custom.push(['Authorization', endpoint.authHeader]);
  if (custom.length === 0) return { body, headers: own, loggedHeaders: own };
  return {
    body,
    headers: { ...own, ...Object.fromEntries(custom) },
    loggedHeaders: { ...own, ...Object.fromEntries(custom.map(([name]) => [name, MASK])) },
  };
}

/**
 * A format names its headers in any letter case, so those from other sources are matched to them without it. That takes a
 * map for each request, which a dialect's headers, whose names are fixed, are spared.
 */
function renderInFormat(
  format: Format,
  delivery: QueuedAttempt,
  endpoint: Endpoint,
  branding: Branding,
  now: number,
): RenderedRequest {
  const event = eventFor(delivery.event, endpoint);
  const body = bodyFor(delivery.event, endpoint, dialectNamed(endpoint.dialect), event);
  const attempt = { id: delivery.id, number: delivery.attempt, now };
  const own = format.headers({ event, endpoint }, attempt, body, activeSecrets(endpoint, now));

  // Of two with one name, the later counts. So an endpoint's header can replace a constant one, but no signature.
  const all = new Map<string, readonly [name: string, value: string, logged: string]>();
  const set = (name: string, value: string, isHidden = false): void => {
    const key = name.toLowerCase();
    // The dispatcher sets the endpoint's credentials under this spelling.
    all.set(key, [key === 'authorization' ? 'Authorization' : name, value, isHidden ? MASK : value]);
  };
  set('Content-Type', format.contentType);
  set('User-Agent', branding.userAgent);
  for (const { name, value, isConstant } of own) if (isConstant) set(name, value);
  for (const [name, value] of Object.entries(endpoint.customHeaders)) set(name, value, true);
  for (const { name, value, isConstant, readsPayload } of own) if (!isConstant) set(name, value, readsPayload);
  if (endpoint.signatureScheme?.startsWith('standard'))
    for (const [name, value] of Object.entries(standardHeaders({ delivery, endpoint, body, now, branding })))
      set(name, value);
  if (event.testEndpointId !== undefined) set(TEST_HEADER, 'true');
  if (endpoint.authHeader) set('Authorization', endpoint.authHeader, true);

  const headers: Record<string, string> = {};
  const loggedHeaders: Record<string, string> = {};
  for (const [name, value, logged] of all.values()) [headers[name], loggedHeaders[name]] = [value, logged];
  return { body, headers, loggedHeaders };
}
