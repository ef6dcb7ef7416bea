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
  if (event.type === 'CertificateWarningRequested') {
    const { field, subject, fingerprint, expiresAt } = event.warning.certificate;
    const [day, time = ''] = new Date(expiresAt).toISOString().split('T');
    const expiry = `${expiresAt > event.at ? 'expires' : 'expired'} on ${day}`;
    return {
      subject: `The certificate for webhooks to ${host} ${expiry}`,
      body: compose(
        `A certificate that your endpoint signs in with ${expiry} at ${time.slice(0, 5)} UTC.`,
        [...endpointFacts(endpoint), `Certificate: ${subject}`, `Fingerprint: ${fingerprint}`].join('\n'),
        `Deliveries are likely to fail from then on. Give the endpoint a new ${field}, in its settings or through the API.`,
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

function endpointFacts(endpoint: Endpoint): string[] {
  return [
    `Endpoint:    ${endpoint.url}`,
    `Endpoint id: ${endpoint.importedId ?? endpoint.id}${endpoint.livemode ? '' : ' (test mode)'}`,
    ...(endpoint.description ? [`Description: ${endpoint.description}`] : []),
  ];
}

function facts(endpoint: Endpoint, failure: LastFailure): string {
  return [
    ...endpointFacts(endpoint),
    `Event:       ${failure.eventName} ${failure.eventId}`,
    `Last status: ${failure.responseStatus ?? 'no answer'}`,
    `Error:       ${failure.error ?? 'unknown'}`,
  ].join('\n');
}

function compose(...paragraphs: string[]): string {
  return `${paragraphs.join('\n\n')}\n`;
}
