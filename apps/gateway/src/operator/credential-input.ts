// API keys and OAuth clients as the operator gives them, to be issued or imported.
import { ImportRow, present } from '@billhook/contracts';
import { DIALECTS, instant, line, NATIVE_DIALECT, operatorId, pastInstant } from '@billhook/dialects';
import { digestAsHex, isUuid, quoted, Refusal } from '@billhook/domain';
import { hashSecret } from '@billhook/secrets';
import { z } from 'zod';

const MAX_PREFIX_LENGTH = 12;

export const OAUTH_DIALECT = present(DIALECTS.find(({ oauth }) => oauth));

export const givenSecret = line(4096)
  .min(1)
  .refine((text) => text === text.trim(), 'must not start or end with a space, which HTTP would drop')
  .nullish()
  .describe('To import: the one that its holder has, of any shape.');

export const givenHash = z
  .string()
  .regex(/^((\\x|0x)?[0-9a-fA-F]{64}|[A-Za-z0-9+/_-]{43}=?)$/, 'must be a SHA-256 digest, in hex or base64')
  .nullish()
  .describe('To import: the SHA-256 of the secret, in hex or base64, in its place.');

const importedFields = { secret_sha256: givenHash, created_at: pastInstant.nullish(), revoked_at: instant.nullish() };

export const keyBody = z.strictObject({
  mode: z.enum(['live', 'test']).default('live'),
  dialect: z.enum(DIALECTS.filter(({ apiKeys }) => apiKeys).map(({ name }) => name)).default(NATIVE_DIALECT.name),
  scopes: z.array(line(64)).min(1).max(32).default(['*']),
  name: line(255).min(1).default('API key'),
  company_ids: z.array(operatorId).max(1000).default([]),
  active_status: z
    .boolean()
    .default(false)
    .describe("The native API calls an enabled endpoint active, as Factuarea's n8n trigger 0.1 needs."),
  secret: givenSecret,
  id: operatorId.nullish().describe('To import: kept if it is a UUID.'),
  prefix: line(64).nullish().describe('To import: what to recognise the key by in lists.'),
  ...importedFields,
});

const redirectUri = line(2048).refine(
  (uri) => /^https?:\/\/[!-~]+$/.test(uri) && URL.canParse(uri) && !uri.includes('#'),
  'must be an http or https URL in ASCII, with no fragment',
);

export const clientBody = z.strictObject({
  name: line(255).min(1),
  manage_webhooks: z.boolean().default(true),
  redirect_uris: z.array(redirectUri).max(20).default([]),
  client_id: z
    .string()
    .regex(/^[!-9;-~]{1,255}$/, 'must be 1 to 255 ASCII characters, with no space or colon')
    .nullish()
    .describe('To import.'),
  client_secret: givenSecret,
  ...importedFields,
});

/** In lower-case hex. Undefined if neither is given. */
export function hashOf(secret: string | null | undefined, digest: string | null | undefined): string | undefined {
  const given = digest && digestAsHex(digest);
  const hash = secret ? hashSecret(secret) : (given ?? undefined);
  if (given && given !== hash)
    throw Refusal.invalid('secret_sha256', 'secret_sha256 is not the digest of the secret beside it.');
  return hash;
}

export function keyRow(accountId: string, body: z.output<typeof keyBody>): ImportRow {
  const { dialect, scopes, name, secret, id } = body;
  const served = present(DIALECTS.find((candidate) => candidate.name === dialect));
  const known = ['*', ...(served.apiKeys?.scopes ?? [])];
  const bad = scopes.findIndex((scope) => !known.includes(scope));
  if (bad >= 0)
    throw Refusal.invalid(`scopes.${bad}`, `${quoted(scopes[bad] ?? '')} is not one of ${known.join(', ')}.`);
  if (body.active_status && !served.native)
    throw Refusal.invalid('active_status', 'active_status is only for keys of the native API.');
  if (secret && body.prefix && body.prefix.length > secret.length / 2 + MAX_PREFIX_LENGTH / 4)
    throw Refusal.invalid('prefix', 'prefix is stored in clear, and must be far shorter than the secret.');
  return ImportRow.fromPartial({
    hash: hashOf(secret, body.secret_sha256),
    credential: {
      ...{ kind: 'api_key', accountId, dialect, scopes, name },
      id: id && isUuid(id) ? id.toLowerCase() : '',
      livemode: body.mode === 'live',
      companyIds: body.company_ids,
      activeStatus: body.active_status,
      // At most a quarter, because an imported secret may be short.
      prefix: body.prefix ?? secret?.slice(0, Math.min(MAX_PREFIX_LENGTH, secret.length / 4)).toWellFormed(),
      createdAt: body.created_at ?? undefined,
      revokedAt: body.revoked_at ?? undefined,
    },
  });
}

export function clientRow(accountId: string, body: z.output<typeof clientBody>): ImportRow {
  const hash = hashOf(body.client_secret, body.secret_sha256);
  if (hash && !body.client_id) throw Refusal.invalid('client_id', 'client_id is required beside its secret.');
  return ImportRow.fromPartial({
    hash,
    credential: {
      ...{ kind: 'oauth_client', accountId, livemode: true, dialect: OAUTH_DIALECT.name, name: body.name },
      id: body.client_id ?? '',
      scopes: body.manage_webhooks ? ['*'] : [],
      redirectUris: body.redirect_uris,
      createdAt: body.created_at ?? undefined,
      revokedAt: body.revoked_at ?? undefined,
    },
  });
}
