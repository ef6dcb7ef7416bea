import { isIP } from 'node:net';
import type { Endpoint } from '@billhook/contracts';
import { MAX_GRACE_SECONDS, Refusal } from '@billhook/domain';
import { formatName, MAX_INCLUDED_FIELDS } from '@billhook/formats';
import { valueAt } from '@billhook/raw-json';
import { z } from 'zod';
import { bodyText, headerValue, line, operatorId } from '../api/input';
import { SIGNATURE_SCHEMES } from '../signatures';
import { credentialFields, credentialsIn } from './credential-input';
import type { NativeCall } from './native-route';
import { API_VERSIONS } from './versions';

const THIRTY_DAYS_SECONDS = 30 * 24 * 3600;
/** Headers that an account may not set: those that frame the request, that a proxy acts on, or that Billhook sets. */
const RESERVED_HEADER =
  /^(host|connection|keep-alive|upgrade|te|trailer|expect|transfer-encoding|forwarded|via|idempotency-key|traceparent|(content|proxy|x-forwarded|webhook)-.*)$/i;

const patterns = z.array(line(128)).min(1).max(500);

const network = z
  .string()
  .max(43)
  .refine((text) => {
    const [, address = '', bits = '0'] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
    return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
  }, 'must be an IP address or a CIDR block');

const headerName = z
  .string()
  .max(128)
  .regex(/^[A-Za-z][!#$%&'*+.^_`|~0-9A-Za-z-]*$/, 'is not a valid header name')
  .refine((name) => !RESERVED_HEADER.test(name), 'is a header that cannot be set');

const atMost = (count: number): [(map: object) => boolean, string] => [
  (map) => Object.keys(map).length <= count,
  `must have at most ${count} entries`,
];

/** Unknown keys are ignored, so that an endpoint which was read can be sent back with a change. */
export const updateBody = z.object({
  url: line(2048).nullish(),
  enabled_events: patterns.nullish().describe('Event types, family.* or *. Required for a new endpoint.'),
  events: patterns.nullish().describe('Another name for enabled_events.'),
  description: line(255).nullish(),
  api_version: z
    .enum(API_VERSIONS)
    .nullish()
    .describe(
      'The version of its deliveries; null for 2026-05-22. A call in the newer style creates it with 2026-10-01.',
    ),
  timeout_seconds: z.int().min(1).max(30).nullish(),
  ip_allowlist: z
    .array(network)
    .max(100)
    .nullish()
    .describe("Deliveries leave only from those of the operator's addresses that are in this list."),
  metadata: z
    .record(line(255).min(1), line(500))
    .refine(...atMost(50))
    .nullish(),
  custom_headers: z
    .record(headerName, headerValue(1024))
    .refine(...atMost(20))
    .nullish(),
  status: z
    .enum(['enabled', 'active', 'paused', 'disabled'])
    .nullish()
    .describe('Events wait while it is paused, and are skipped while it is disabled. active means enabled.'),
  company_id: operatorId.nullish().describe("Only this company's events."),
  retry_schedule: z
    .array(z.int().min(0).max(THIRTY_DAYS_SECONDS))
    .max(50)
    .nullish()
    .describe('Seconds between attempts.'),
  ordered: z.boolean().nullish().describe("Each document's events arrive in order."),
  rate_limit: z.number().min(0.001).max(100_000).nullish().describe('Requests a second.'),
  max_concurrency: z.int().min(1).max(1000).nullish().describe('The most requests at once.'),
  disable_on_gone: z.boolean().nullish().describe('A 410 disables it.'),
  signature_scheme: z
    .enum(SIGNATURE_SCHEMES)
    .nullish()
    .describe('The standard ones add the Standard Webhooks headers.'),
  filter: z
    .record(z.string(), z.unknown())
    .nullish()
    .describe(
      'Such as {"field": "data.invoice.total", "gte": 100}, with equals, in, exists, gt, gte, lt or lte. Combine them with and, or and not.',
    ),
  format: formatName
    .nullish()
    .describe("One of GET /v1/webhook_formats, for its requests' body, headers and signature; null for the dialect's."),
  include_fields: z
    .array(line(255))
    .max(MAX_INCLUDED_FIELDS)
    .nullish()
    .describe("Send only these paths, such as data.invoice.total. [] leaves the document's id, and null everything."),
  ...credentialFields,
});

export const createBody = updateBody.extend({ url: line(2048) }).meta({
  // The route checks this itself, to name the field.
  if: { required: ['events'], properties: { events: { type: 'array' } } },
  else: { required: ['enabled_events'], properties: { enabled_events: { type: 'array' } } },
  examples: [{ url: 'https://erp.example/webhooks', enabled_events: ['invoice.*'] }],
});

/** Clients that have nothing to say send no body, null, or PHP's empty array. */
export const rotateBody = z.preprocess(
  (body) => (body === null || (Array.isArray(body) && body.length === 0) ? {} : body),
  z.object({
    grace_seconds: z
      .int()
      .min(0)
      .max(MAX_GRACE_SECONDS)
      .nullish()
      .describe('How long the old secret also signs: 24 hours by default. 0 ends it at once.'),
  }),
);

/**
 * The settings that the body names. One that it sets to null is there with the value undefined, but for those that
 * cannot be empty: a null leaves the URL, the events and the status as they are.
 */
export function settingsIn({
  body,
  request,
  platform,
}: Pick<NativeCall<unknown, z.output<typeof updateBody>>, 'body' | 'request' | 'platform'>): Partial<Endpoint> {
  const given: { [Name in keyof Endpoint]?: Endpoint[Name] | null } = {
    url: body.url ?? undefined,
    events: body.enabled_events ?? body.events ?? undefined,
    description: body.description,
    apiVersion: body.api_version,
    timeoutSeconds: body.timeout_seconds,
    ipAllowlist: body.ip_allowlist,
    metadata: body.metadata,
    customHeaders: body.custom_headers && titleCased(body.custom_headers, platform.branding.headerPrefix),
    status: body.status === 'active' ? 'enabled' : (body.status ?? undefined),
    companyId: body.company_id,
    retrySchedule: body.retry_schedule && { seconds: body.retry_schedule },
    ordered: body.ordered,
    rateLimit: body.rate_limit,
    maxConcurrency: body.max_concurrency,
    disableOnGone: body.disable_on_gone,
    signatureScheme: body.signature_scheme,
    // From the raw text, because parsing has rounded its numbers.
    filter: body.filter && valueAt(bodyText(request), ['filter'])?.toString(),
    format: body.format,
    includeFields: body.include_fields && { paths: body.include_fields },
    ...credentialsIn(body),
  };
  return Object.fromEntries(
    Object.entries(given).flatMap(([name, value]) => (value === undefined ? [] : [[name, value ?? undefined]])),
  );
}

function titleCased(headers: Record<string, string>, brandPrefix: string): Record<string, string> {
  const result = new Map<string, string>();
  for (const [given, value] of Object.entries(headers)) {
    const name = given.toLowerCase().replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase());
    const param = `custom_headers.${given}`;
    if (given.toLowerCase().startsWith(brandPrefix.toLowerCase()))
      throw Refusal.invalid(param, `${param} is a header that cannot be set.`);
    if (result.has(name)) throw Refusal.invalid(param, `${param} is given twice.`);
    result.set(name, value);
  }
  return Object.fromEntries(result);
}
