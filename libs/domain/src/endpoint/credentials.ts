// What an endpoint signs in to its receiver with, and how a change to that combines with what is stored.
// Secrets cannot be read back. Whoever may change the URL must not get them by having them sent to a host of their own.
import type { Authentication, CertificateFacts, ClientCertificate, Endpoint } from '@billhook/contracts';
import { Refusal } from '../refusal';

export const CREDENTIAL_NAMES = ['authentication', 'clientCertificate', 'serverCa'] as const;
export type EndpointCredentials = Pick<Endpoint, (typeof CREDENTIAL_NAMES)[number]>;

export const AUTH_METHODS = [
  'client_secret_basic',
  'client_secret_post',
  'private_key_jwt',
  'tls_client_auth',
] as const;
export const ASSERTION_ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
] as const;

export interface OwnCertificate extends CertificateFacts {
  /** The API's field that it was given in. */
  readonly field: string;
}

/** The credentials as the aggregate has them: encrypted, beside what the audit history and the warnings need. */
export interface SealedCredentials {
  /** Empty if there are none. */
  readonly sealed: string;
  readonly authenticationType?: string;
  readonly tokenHost?: string;
  readonly certificates: readonly OwnCertificate[];
  /** The fingerprints in `serverCa`. */
  readonly authorities: readonly string[];
}

export function summaryOfCredentials(credentials: EndpointCredentials): Omit<SealedCredentials, 'sealed'> {
  const { authentication, clientCertificate, serverCa } = credentials;
  const named = (field: string, facts: CertificateFacts | undefined): OwnCertificate[] =>
    facts ? [{ field, ...facts }] : [];
  return {
    authenticationType: authentication?.type,
    tokenHost: URL.parse(authentication?.tokenUrl ?? '')?.host,
    certificates: [
      ...named('client_certificate', clientCertificate?.facts),
      ...named('authentication.certificate', authentication?.certificateFacts),
    ],
    authorities: serverCa?.authorities.map(({ fingerprint }) => fingerprint) ?? [],
  };
}

export function withoutCredentialSecrets({
  authentication,
  clientCertificate,
  serverCa,
}: EndpointCredentials): EndpointCredentials {
  const pem = { privateKey: undefined, certificate: undefined };
  return {
    authentication: authentication && { ...authentication, ...pem, password: undefined, clientSecret: undefined },
    clientCertificate: clientCertificate && { ...clientCertificate, ...pem },
    serverCa: serverCa && { ...serverCa, pem: undefined },
  };
}

/** The scheme, host and port. Another port may be another owner's service. */
export function originOf(url: string | undefined): string | undefined {
  return URL.parse(url ?? '')?.origin;
}

/**
 * The credentials of an endpoint that is changed from `current` to `next`. `given` has a key for each credential that
 * the change names, with the value undefined to remove it.
 */
export function credentialsAfter(
  current: EndpointCredentials & Pick<Endpoint, 'url'>,
  next: Pick<Endpoint, 'url' | 'customHeaders' | 'authHeader'>,
  given: EndpointCredentials,
): EndpointCredentials {
  const wanted = { ...withoutCredentialSecrets(current), ...given };
  const hasMoved = originOf(current.url) !== originOf(next.url);
  const authentication = wanted.authentication && withSecret(wanted.authentication, current.authentication, hasMoved);
  const origins = [...new Set([next.url, authentication?.tokenUrl].flatMap((url) => originOf(url) ?? []))];
  const clientCertificate =
    wanted.clientCertificate && withKey(wanted.clientCertificate, current.clientCertificate, hasMoved, origins);
  const serverCa =
    wanted.serverCa?.pem === undefined
      ? wanted.serverCa && (current.serverCa ?? missing('server_ca'))
      : wanted.serverCa;

  if (
    authentication &&
    (next.authHeader || Object.keys(next.customHeaders).some((name) => /^authorization$/i.test(name)))
  )
    throw Refusal.invalid(
      'authentication',
      'authentication sets the Authorization header, so the endpoint cannot have one of its own too.',
    );
  if (
    authentication?.authMethod === 'tls_client_auth' &&
    !clientCertificate?.origins.includes(originOf(authentication.tokenUrl) ?? '')
  )
    throw Refusal.invalid(
      'client_certificate',
      'tls_client_auth needs a client_certificate, given together with the token_url.',
    );
  if (clientCertificate && !origins.some((origin) => origin.startsWith('https:')))
    throw Refusal.invalid('client_certificate', 'client_certificate needs an https URL.');
  return { authentication, clientCertificate, serverCa };
}

function withSecret(wanted: Authentication, stored: Authentication | undefined, hasMoved: boolean): Authentication {
  if (wanted.authMethod === 'tls_client_auth') return wanted;
  const [name, field] =
    wanted.type === 'basic'
      ? (['password', 'password'] as const)
      : wanted.authMethod === 'private_key_jwt'
        ? (['privateKey', 'private_key'] as const)
        : (['clientSecret', 'client_secret'] as const);
  const param = `authentication.${field}`;
  if (wanted[name] !== undefined) return wanted;
  if (stored?.[name] === undefined) return missing(param);
  if (hasMoved) return neededAgain(param, 'url');
  if (originOf(wanted.tokenUrl) !== originOf(stored.tokenUrl)) return neededAgain(param, 'token_url');
  const { certificate, certificateFacts } = wanted.certificate === undefined ? stored : wanted;
  return { ...wanted, [name]: stored[name], certificate, certificateFacts };
}

function withKey(
  wanted: ClientCertificate,
  stored: ClientCertificate | undefined,
  hasMoved: boolean,
  origins: string[],
): ClientCertificate {
  if (wanted.privateKey !== undefined) return { ...wanted, origins };
  if (!stored) return missing('client_certificate.certificate');
  return hasMoved ? neededAgain('client_certificate', 'url') : stored;
}

function missing(param: string): never {
  throw Refusal.invalid(param, `${param} is required.`);
}

function neededAgain(param: string, url: string): never {
  throw Refusal.invalid(
    param,
    `The ${url} leads to another host, and stored secrets do not follow it. Give ${param} again with this change, or remove ${param.split('.')[0]}; the native API and the dashboard can do both.`,
  );
}
