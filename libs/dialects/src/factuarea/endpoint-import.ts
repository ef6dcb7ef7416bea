// What the operator may give a new endpoint besides its settings, so that it stays what it was in another system.
import type { Endpoint } from '@billhook/contracts';
import { ENDPOINT_ID_RULE, isEndpointId, normalId, quoted, Refusal } from '@billhook/domain';
import { z } from 'zod';
import { isOperator } from '../api/caller';
import { headerValue, instant, line, parseBody } from '../api/input';
import type { Platform } from '../api/route';
import type { NativeCall } from './native-route';

/** Leaves the counter room within the 32 bits that the vendors' clients can read. */
const MAX_IMPORTED_NUMBER = 2_000_000_000;
/** The old system's times may be local ones that are given without their zone. */
const AHEAD_MS = 24 * 3_600_000;

export const importedNumber = z.int().min(1).max(MAX_IMPORTED_NUMBER);
export const pastInstant = instant.refine((ms) => ms < Date.now() + AHEAD_MS, 'must not be in the future');

const signingSecret = z
  .string()
  .min(1)
  .max(4096)
  .refine((text) => text.isWellFormed(), 'must be valid Unicode');

export const importedFields = z.object({
  id: z
    .union([z.string().refine(isEndpointId, ENDPOINT_ID_RULE), importedNumber], ENDPOINT_ID_RULE)
    .nullish()
    .describe('The id that its account knows it by. A whole number is also its number.'),
  number: importedNumber.nullish().describe('Its id in the dialects whose ids are integers.'),
  created_at: pastInstant.nullish(),
  dialect: line(64).nullish().describe('By default the native one. The events have the names of this dialect.'),
  client_id: line(255).min(1).nullish().describe('The OAuth client that made it, and alone sees it.'),
  auth_header: headerValue(4096).nullish().describe("The value of its requests' Authorization header."),
  secret: signingSecret.nullish().describe('The signing secret that its receiver has.'),
  signing_key: line(255).nullish().describe('The private key of standard_ed25519: whsk_… or PKCS #8, in base64.'),
  previous_secret: signingSecret.nullish().describe('During a rotation, the secret that also signs.'),
  previous_signing_key: line(255).nullish(),
  previous_secret_valid_until: instant.nullish(),
});

/** Only the fields that are given. */
export function importedFieldsIn(body: z.output<typeof importedFields>, platform: Platform): Partial<Endpoint> {
  const dialect = platform.dialects.find(({ name, native }) => (body.dialect ? name === body.dialect : native));
  if (!dialect) {
    const names = platform.dialects.map(({ name }) => name).join(', ');
    throw Refusal.invalid('dialect', `dialect ${quoted(body.dialect ?? '')} is not one of ${names}.`);
  }
  if (body.client_id && !dialect.oauth)
    throw Refusal.invalid('client_id', `client_id is not for ${dialect.name}, which has no OAuth clients.`);
  if (body.previous_secret && !body.previous_secret_valid_until)
    throw Refusal.invalid('previous_secret_valid_until', 'previous_secret needs previous_secret_valid_until.');
  const id = body.id?.toString();
  const given = {
    importedId: id && normalId(id),
    number: body.number ?? (/^[1-9]\d*$/.test(id ?? '') ? importedNumber.safeParse(Number(id)).data : undefined),
    createdAt: body.created_at,
    dialect: dialect.name,
    owner: body.client_id,
    authHeader: body.auth_header || undefined,
    secret: body.secret,
    privateKey: body.signing_key,
    previousSecret: body.previous_secret,
    previousPrivateKey: body.previous_signing_key,
    previousSecretValidUntil: body.previous_secret_valid_until,
  };
  return Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined && value !== null));
}

/** Undefined unless the caller is the operator: an account does not choose its secrets and ids. */
export async function importedIn({ request, platform, caller }: NativeCall): Promise<Partial<Endpoint> | undefined> {
  if (!isOperator(caller)) return undefined;
  const imported = importedFieldsIn(parseBody(request, importedFields), platform);
  if (imported.owner === undefined) return imported;
  const { credential } = await platform.access.getCredential({ id: imported.owner }).catch((error: unknown) => {
    if (error instanceof Refusal && error.kind === 'not_found') return { credential: undefined };
    throw error;
  });
  if (credential?.kind === 'oauth_client' && credential.revokedAt === undefined) return imported;
  throw Refusal.invalid('client_id', `There is no OAuth client ${quoted(imported.owner)}.`);
}
