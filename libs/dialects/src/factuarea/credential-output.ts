// What is shown of an endpoint's `authentication`, `client_certificate` and `server_ca`: all but secrets and PEM texts.
import type { Authentication, CertificateFacts } from '@billhook/contracts';
import { AUTH_METHODS, type EndpointCredentials } from '@billhook/domain';
import { z } from 'zod';

const text = z.string().nullable();
const certificate = z.strictObject({
  subject: z.string(),
  issuer: z.string(),
  fingerprint: z.string().describe('SHA-256.'),
  expires_at: z.string().meta({ format: 'date-time' }),
});

export const credentialSchemas = {
  authentication: z
    .union([
      z.strictObject({ type: z.literal('basic'), username: z.string() }),
      z.strictObject({
        type: z.literal('oauth2'),
        token_url: z.string(),
        client_id: z.string(),
        auth_method: z.enum(AUTH_METHODS),
        scope: text,
        extra_params: z.record(z.string(), z.string()),
        key_id: text,
        algorithm: text,
        assertion_audience: text,
        certificate_details: certificate.nullable(),
      }),
    ])
    .nullable()
    .describe('Without its secrets.'),
  client_certificate: certificate
    .extend({ presented_to: z.array(z.string()).describe('The origins of url and token_url when it was given.') })
    .nullable(),
  server_ca: z.strictObject({ authorities: z.array(certificate) }).nullable(),
};

export function presentCredentials({
  authentication,
  clientCertificate: client,
  serverCa,
}: EndpointCredentials): object {
  return {
    authentication: authentication ? presentAuthentication(authentication) : null,
    client_certificate: client?.facts ? { ...presentFacts(client.facts), presented_to: client.origins } : null,
    server_ca: serverCa ? { authorities: serverCa.authorities.map(presentFacts) } : null,
  };
}

function presentAuthentication(authentication: Authentication): object {
  const { type, certificateFacts } = authentication;
  if (type === 'basic') return { type, username: authentication.username };
  return {
    type,
    token_url: authentication.tokenUrl,
    client_id: authentication.clientId,
    auth_method: authentication.authMethod,
    scope: authentication.scope ?? null,
    extra_params: authentication.extraParams,
    key_id: authentication.keyId ?? null,
    algorithm: authentication.algorithm ?? null,
    assertion_audience: authentication.assertionAudience ?? null,
    certificate_details: certificateFacts ? presentFacts(certificateFacts) : null,
  };
}

function presentFacts({ subject, issuer, fingerprint, expiresAt }: CertificateFacts): object {
  return { subject, issuer, fingerprint, expires_at: `${new Date(expiresAt).toISOString().slice(0, 19)}Z` };
}
