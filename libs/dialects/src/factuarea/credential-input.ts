// An endpoint's `authentication`, `client_certificate` and `server_ca`, as a caller gives them. Each also takes the form
// in which it is shown, so that an endpoint which was read can be sent back.
import { Authentication, ClientCertificate, ServerCa } from '@billhook/contracts';
import { ASSERTION_ALGORITHMS, AUTH_METHODS, type EndpointCredentials, Refusal } from '@billhook/domain';
import { z } from 'zod';
import { line } from '../api/input';

const KEPT = 'Never shown again. Leave it out of a change to keep the stored one.';
const SET_BY_BILLHOOK = /^(grant_type|scope|client_id|client_secret|client_assertion(_type)?)$/;

const pem = (kilobytes: number): z.ZodString =>
  z
    .string()
    .min(1)
    .max(kilobytes * 1024);
const secret = (schema: z.ZodString, about = ''): z.ZodOptional<z.ZodNullable<z.ZodString>> =>
  schema.nullish().meta({ writeOnly: true, description: `${about} ${KEPT}`.trim() });
const shownOnly = z.unknown().optional().describe('Ignored.');

const basic = z.strictObject({
  type: z.literal('basic'),
  username: line(255)
    .min(1)
    .regex(/^[^:]*$/, 'must not hold a colon'),
  password: secret(line(2048)),
});

const oauth2 = z.strictObject({
  type: z.literal('oauth2'),
  token_url: line(2048),
  client_id: line(1024).min(1),
  auth_method: z
    .enum(AUTH_METHODS)
    .nullish()
    .describe('By default client_secret_basic, or private_key_jwt if there is a private_key.'),
  client_secret: secret(line(2048).min(1)),
  scope: line(2048).nullish().describe('Separated by spaces.'),
  extra_params: z
    .record(
      line(128)
        .min(1)
        .refine((name) => !SET_BY_BILLHOOK.test(name), 'is a parameter that Billhook sets'),
      line(2048),
    )
    .refine((params) => Object.keys(params).length <= 10, 'must have at most 10 entries')
    .nullish()
    .describe('More parameters of the token request, such as audience or resource.'),
  private_key: secret(pem(16), 'PEM. It signs the JWT of private_key_jwt.'),
  certificate: secret(pem(16), "PEM. That key's certificate, for an issuer that finds the key by its thumbprint."),
  key_id: line(255).min(1).nullish().describe("The JWT's kid."),
  algorithm: z.enum(ASSERTION_ALGORITHMS).nullish().describe('By default the usual one for the key.'),
  assertion_audience: line(2048).min(1).nullish().describe("The JWT's aud. By default the token_url."),
  certificate_details: shownOnly,
});

export const credentialFields = {
  authentication: z
    .discriminatedUnion(
      'type',
      [basic, oauth2],
      'must be "basic" or "oauth2", in an object such as {"type": "basic", …}',
    )
    .nullish()
    .describe(
      'Replaces all but the secrets that it leaves out. Those have to be given again when url or token_url moves to another host.',
    ),
  client_certificate: z
    .strictObject({
      certificate: secret(pem(16), 'PEM, with its intermediate certificates.'),
      private_key: secret(pem(16), 'PEM, with no passphrase.'),
      subject: shownOnly,
      issuer: shownOnly,
      fingerprint: shownOnly,
      expires_at: shownOnly,
      presented_to: shownOnly,
    })
    .nullish()
    .describe('For mutual TLS. It has to be given again when url moves to another host.'),
  server_ca: z
    .union([pem(32), z.strictObject({ authorities: z.array(z.unknown()) })], 'must be PEM text of at most 32 KB')
    .nullish()
    .describe(
      'PEM: authorities to trust for url and token_url, besides the public ones. The object that is shown keeps them.',
    ),
};

type Fields = z.output<z.ZodObject<typeof credentialFields>>;

/** Null for one that is to be removed, and undefined for one that the body does not name. */
export function credentialsIn({ authentication, client_certificate: client, server_ca: ca }: Fields): {
  [Name in keyof EndpointCredentials]: EndpointCredentials[Name] | null;
} {
  return {
    authentication:
      authentication && (authentication.type === 'basic' ? basicOf(authentication) : oauth2Of(authentication)),
    clientCertificate:
      client &&
      ClientCertificate.fromPartial({
        certificate: client.certificate ?? undefined,
        privateKey: client.private_key ?? undefined,
      }),
    serverCa:
      ca === null || ca === undefined ? ca : ServerCa.fromPartial({ pem: typeof ca === 'string' ? ca : undefined }),
  };
}

function basicOf({ type, username, password }: z.output<typeof basic>): Authentication {
  return Authentication.fromPartial({ type, username, password: password ?? undefined });
}

function oauth2Of(given: z.output<typeof oauth2>): Authentication {
  const authMethod = given.auth_method ?? (given.private_key ? 'private_key_jwt' : 'client_secret_basic');
  const unused = [
    ...(authMethod.startsWith('client_secret') ? [] : (['client_secret'] as const)),
    ...(authMethod === 'private_key_jwt'
      ? []
      : (['private_key', 'certificate', 'key_id', 'algorithm', 'assertion_audience'] as const)),
  ].find((field) => given[field]);
  if (unused)
    throw Refusal.invalid(
      `authentication.${unused}`,
      `authentication.${unused} is not used with the auth_method ${authMethod}.`,
    );
  return Authentication.fromPartial({
    type: given.type,
    tokenUrl: given.token_url,
    clientId: given.client_id,
    authMethod,
    clientSecret: given.client_secret ?? undefined,
    scope: given.scope || undefined,
    extraParams: given.extra_params ?? {},
    privateKey: given.private_key ?? undefined,
    certificate: given.certificate ?? undefined,
    keyId: given.key_id ?? undefined,
    algorithm: given.algorithm ?? undefined,
    assertionAudience: given.assertion_audience ?? undefined,
  });
}
