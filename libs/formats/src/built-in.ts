// The formats that every installation has. They are definitions like any other, which an operator can read and copy.
import type { Definition, SignatureDefinition } from './definition';

const [MINUTE, HOUR] = [60, 3600];

function standardSignature(header: string): SignatureDefinition {
  return {
    header,
    signed: '{{id}}.{{timestamp}}.{{body}}',
    encoding: 'base64',
    key: 'base64',
    value: '{{signatures}}',
    each: 'v1,{{signature}}',
    separator: ' ',
  };
}

/** CloudEvents has no signature of its own. */
const STANDARD_HEADERS = { 'webhook-id': '{{id}}', 'webhook-timestamp': '{{timestamp}}' };

const DEFINITIONS: Readonly<Record<string, Definition>> = {
  stripe: {
    description: 'In the style of Stripe: the document is in data.object, and Stripe-Signature signs it.',
    body: {
      id: '{{id}}',
      object: 'event',
      api_version: null,
      created: '{{created_unix}}',
      data: { object: '{{resource}}', '...': '{{related}}' },
      livemode: '{{livemode}}',
      pending_webhooks: 1,
      request: { id: '{{correlation_id}}', idempotency_key: null },
      type: '{{type}}',
    },
    content_type: 'application/json; charset=utf-8',
    signature: {
      header: 'Stripe-Signature',
      signed: '{{timestamp}}.{{body}}',
      value: 't={{timestamp}},{{signatures}}',
      each: 'v1={{signature}}',
    },
  },
  github: {
    description: 'In the style of GitHub: the action beside the data, and X-Hub-Signature-256 signs it.',
    body: { action: '{{action}}', '...': '{{data}}' },
    headers: {
      'X-GitHub-Event': '{{family}}',
      'X-GitHub-Delivery': '{{id}}',
      'X-GitHub-Hook-ID': '{{endpoint_number}}',
    },
    signature: { header: 'X-Hub-Signature-256', value: 'sha256={{signature}}' },
    more_signatures: [{ header: 'X-Hub-Signature', hash: 'sha1', value: 'sha1={{signature}}' }],
    timeout_seconds: 10,
  },
  svix: {
    description: 'In the style of Svix: type, timestamp and data, and svix-signature signs it.',
    body: { type: '{{type}}', timestamp: '{{created_iso_ms}}', data: '{{data}}' },
    headers: { 'svix-id': '{{id}}', 'svix-timestamp': '{{timestamp}}' },
    signature: standardSignature('svix-signature'),
    timeout_seconds: 15,
    retry_schedule: [5, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, 10 * HOUR],
  },
  cloudevents: {
    description: 'CloudEvents 1.0 in structured mode, signed as Standard Webhooks.',
    body: {
      specversion: '1.0',
      id: '{{id}}',
      source: '/accounts/{{account_id}}',
      type: '{{type}}',
      subject: '{{aggregate_id | optional}}',
      time: '{{created_iso_ms}}',
      datacontenttype: 'application/json',
      data: '{{data}}',
    },
    content_type: 'application/cloudevents+json; charset=utf-8',
    headers: STANDARD_HEADERS,
    signature: standardSignature('webhook-signature'),
  },
  'cloudevents-binary': {
    description: 'CloudEvents 1.0 in binary mode, signed as Standard Webhooks.',
    body: '{{data}}',
    headers: {
      'ce-specversion': '1.0',
      'ce-id': '{{id}}',
      'ce-source': '/accounts/{{account_id}}',
      'ce-type': '{{type | percent}}',
      'ce-subject': '{{aggregate_id | percent}}',
      'ce-time': '{{created_iso_ms}}',
      ...STANDARD_HEADERS,
    },
    signature: standardSignature('webhook-signature'),
  },
};

/** By name, the definition as JSON. */
export const BUILT_IN_FORMATS: ReadonlyMap<string, string> = new Map(
  Object.entries(DEFINITIONS).map(([name, definition]) => [name, JSON.stringify(definition)]),
);
