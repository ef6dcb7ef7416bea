import type { Endpoint } from '@billhook/contracts';
import type { EndpointEvent, LastFailure } from '@billhook/domain';

/** Plain text. Of the account's own words, only the host name goes into a header. */
export interface Mail {
  readonly subject: string;
  readonly body: string;
}

export function mailFor(endpoint: Endpoint, event: EndpointEvent): Mail | undefined {
  const host = URL.parse(endpoint.url)?.host;
  if (event.type === 'FailureMailRequested') {
    return {
      subject: `Webhooks to ${host} are failing`,
      body: compose(
        `The last ${event.streak} attempts to deliver a webhook to your endpoint have failed.`,
        facts(endpoint, event.failure),
        'Deliveries are tried again on their schedule. You get at most one of these messages a day for each endpoint.',
      ),
    };
  }
  if (event.type !== 'EndpointDisabled' || !event.failure) return undefined;
  return {
    subject: `Webhooks to ${host} have been disabled`,
    body: compose(
      `Your endpoint has been disabled, because it ${event.reason === 'gone' ? 'answered 410 Gone' : 'has been failing for too long'}.`,
      facts(endpoint, event.failure),
      'It gets no events until you enable it again. After that you can recover the events that it has missed.',
    ),
  };
}

function facts(endpoint: Endpoint, failure: LastFailure): string {
  return [
    `Endpoint:    ${endpoint.url}`,
    `Endpoint id: ${endpoint.id}${endpoint.livemode ? '' : ' (test mode)'}`,
    ...(endpoint.description ? [`Description: ${endpoint.description}`] : []),
    `Event:       ${failure.eventName} ${failure.eventId}`,
    `Last status: ${failure.responseStatus ?? 'no answer'}`,
    `Error:       ${failure.error ?? 'unknown'}`,
  ].join('\n');
}

function compose(...paragraphs: string[]): string {
  return `${paragraphs.join('\n\n')}\n`;
}
