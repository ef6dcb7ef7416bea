// The shape of a format as the operator writes it. What is inside its templates is checked when they are compiled.
import { isPlainText } from '@billhook/domain';
import { z } from 'zod';

export const MAX_DEFINITION_BYTES = 32 * 1024;
export const MAX_FORMATS = 100;

const THIRTY_DAYS_SECONDS = 30 * 24 * 3600;
/** Those that frame the request, or that a proxy acts on. */
const RESERVED_HEADER =
  /^(host|connection|keep-alive|upgrade|te|trailer|expect|transfer-encoding|forwarded|via|content-(type|length|encoding)|(proxy|x-forwarded)-.*)$/i;

export const formatName = z
  .string()
  .regex(/^[a-z0-9][a-z0-9_-]{0,63}$/, 'must be 1 to 64 lower-case letters, digits, hyphens and underscores');

const line = (max: number): z.ZodString =>
  z.string().max(max).refine(isPlainText, 'must not hold line breaks or other control characters');

const ascii = (max: number): z.ZodString =>
  z
    .string()
    .max(max)
    .regex(/^[ -~]*$/, 'must be printable ASCII, with no line breaks');

const headerName = z
  .string()
  .max(128)
  .regex(/^[A-Za-z][!#$%&'*+.^_`|~0-9A-Za-z-]*$/, 'is not a valid header name')
  .refine((name) => !RESERVED_HEADER.test(name), 'is a header that cannot be set');

const signatureSchema = z.strictObject({
  header: headerName,
  signed: z.string().max(1024).optional().describe('What is signed. By default {{body}}.'),
  hash: z.enum(['sha256', 'sha384', 'sha512', 'sha1', 'md5']).optional().describe('By default sha256.'),
  hmac: z.boolean().optional().describe('False for a plain hash of a text that holds {{secret}}.'),
  encoding: z.enum(['hex', 'hex_upper', 'base64', 'base64url']).optional().describe('By default hex.'),
  key: z
    .enum(['text', 'text_without_prefix', 'base64', 'base64url', 'hex'])
    .optional()
    .describe('How the secret is read. By default as text, whole. The others drop secret_prefix first.'),
  value: ascii(512)
    .optional()
    .describe("The header's layout, with {{signature}} for one secret or {{signatures}} for all that are valid."),
  each: ascii(128).optional().describe('The layout of one of {{signatures}}. By default {{signature}}.'),
  separator: ascii(8).min(1).optional().describe('Between {{signatures}}. By default a comma.'),
  during_rotation: z
    .enum(['new', 'old'])
    .optional()
    .describe('Which secret makes {{signature}} while the old one is still valid. By default the new one.'),
});

export const definitionSchema = z.strictObject({
  description: line(255).optional(),
  body: z.unknown().optional().describe("A JSON template. Without it, the body is that of the endpoint's dialect."),
  content_type: ascii(128)
    .regex(/^[\w.+-]+\/[\w.+-]+ *(;.*)?$/, 'must be a media type, such as application/json')
    .optional(),
  headers: z
    .record(headerName, ascii(512))
    .refine((headers) => Object.keys(headers).length <= 20, 'must have at most 20 entries')
    .optional(),
  event_names: z
    .record(line(128).min(1), line(128).min(1))
    .optional()
    .describe('By event type, what {{type}} stands for.'),
  signature: signatureSchema.nullable().describe('Null for requests that are not signed.'),
  more_signatures: z.array(signatureSchema).max(3).optional(),
  secret_prefix: z
    .string()
    .regex(/^[\w-]{0,32}$/, 'must be at most 32 letters, digits, hyphens and underscores')
    .optional()
    .describe('What secrets begin with. By default whsec_.'),
  success_statuses: z
    .array(z.int().min(200).max(499))
    .min(1)
    .max(300)
    .optional()
    .describe('The statuses that end a delivery as delivered. By default any 2xx.'),
  timeout_seconds: z.int().min(1).max(30).optional(),
  retry_schedule: z
    .array(z.int().min(0).max(THIRTY_DAYS_SECONDS))
    .max(50)
    .optional()
    .describe('Seconds between attempts.'),
});

export type Definition = z.output<typeof definitionSchema>;
export type SignatureDefinition = z.output<typeof signatureSchema>;
