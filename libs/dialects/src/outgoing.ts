// What the engine asks of a dialect: whether an endpoint gets an event, and as which request.
import type { Endpoint, Event, Interest } from '@billhook/contracts';
import { interestAt, type QueuedAttempt, wants } from '@billhook/domain';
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

/** Whether the event is one for the endpoint, given what the endpoint asks for in `interest`. */
export function suits(endpoint: Endpoint, interest: Parameters<typeof wants>[0], event: Event): boolean {
  const dialect = dialectNamed(endpoint.dialect);
  if (event.accountId !== endpoint.accountId || event.livemode !== endpoint.livemode) return false;
  if (!event.livemode && !dialect.deliversTestMode) return false;
  if (event.testEndpointId !== undefined) return event.testEndpointId === endpoint.id && interest.events.length > 0;
  const name = dialect.native ? event.type : event.names[dialect.name];
  return name !== undefined && wants(interest, event, name);
}

/** The interest under which the endpoint is owed the event, if it is. */
export function matchingInterest(endpoint: Endpoint, event: Event): Interest | undefined {
  const interest = interestAt(endpoint, event);
  return interest && suits(endpoint, interest, event) ? interest : undefined;
}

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
