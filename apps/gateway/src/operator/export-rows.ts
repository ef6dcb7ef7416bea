// The rows of an export, in the form that an import reads. A field that is undefined is left out.
import { type Authentication, type Endpoint, type ImportRow, present } from '@billhook/contracts';
import { shownIdOf } from '@billhook/domain';
import { RawJson } from '@billhook/raw-json';

/** To the millisecond, because an account's UUIDs are made from its time. */
const timeOf = (ms: number | undefined): string | undefined => (ms === undefined ? ms : new Date(ms).toISOString());
const unlessEmpty = <Value extends object>(value: Value): Value | undefined =>
  Object.keys(value).length > 0 ? value : undefined;
const modeOf = (livemode: boolean): string => (livemode ? 'live' : 'test');

export function presentRow({ account, credential, token, endpoint, hash }: ImportRow): object {
  if (account) {
    const { id, name, email, taxId, locale, number, createdAt, shadow } = account;
    return {
      object: 'account',
      id,
      name,
      email,
      tax_id: taxId || undefined,
      locale: locale || undefined,
      number,
      created_at: timeOf(createdAt),
      shadow: shadow ?? false,
    };
  }
  if (token) {
    const holder = { account_id: token.accountId, client_id: token.credentialId };
    return { object: 'refresh_token', ...holder, secret_sha256: hash, expires_at: timeOf(token.expiresAt) };
  }
  if (!credential) return presentEndpointRow(present(endpoint));
  const { id, kind, name, dialect, scopes, prefix } = credential;
  const terms =
    kind === 'oauth_client'
      ? { client_id: id, manage_webhooks: scopes.includes('*'), redirect_uris: unlessEmpty(credential.redirectUris) }
      : {
          ...{ id, dialect, mode: modeOf(credential.livemode), scopes, prefix: prefix || undefined },
          company_ids: unlessEmpty(credential.companyIds),
          active_status: credential.activeStatus || undefined,
        };
  const times = { created_at: timeOf(credential.createdAt), revoked_at: timeOf(credential.revokedAt) };
  return { object: kind, account_id: credential.accountId, name, ...terms, secret_sha256: hash, ...times };
}

function presentEndpointRow(endpoint: Endpoint): object {
  const { authentication, clientCertificate: client, signatureScheme } = endpoint;
  const usesKey = signatureScheme === 'standard_ed25519';
  const isRotating = endpoint.previousSecret !== undefined && (endpoint.previousSecretValidUntil ?? 0) > Date.now();
  return {
    object: 'webhook_endpoint',
    account_id: endpoint.accountId,
    id: shownIdOf(endpoint),
    number: endpoint.number,
    dialect: endpoint.dialect,
    mode: modeOf(endpoint.livemode),
    client_id: endpoint.owner,
    url: endpoint.url,
    enabled_events: endpoint.events,
    status: endpoint.status,
    description: endpoint.description,
    company_id: endpoint.companyId,
    api_version: endpoint.apiVersion,
    timeout_seconds: endpoint.timeoutSeconds,
    ip_allowlist: unlessEmpty(endpoint.ipAllowlist),
    metadata: unlessEmpty(endpoint.metadata),
    retry_schedule: endpoint.retrySchedule?.seconds,
    ordered: endpoint.ordered || undefined,
    rate_limit: endpoint.rateLimit,
    max_concurrency: endpoint.maxConcurrency,
    disable_on_gone: endpoint.disableOnGone || undefined,
    signature_scheme: signatureScheme,
    format: endpoint.format,
    include_fields: endpoint.includeFields?.paths,
    filter: endpoint.filter && new RawJson(endpoint.filter),
    created_at: timeOf(endpoint.createdAt),
    // The endpoint has these only in an export with secrets.
    secret: endpoint.secret,
    signing_key: usesKey ? endpoint.privateKey : undefined,
    ...(isRotating && {
      previous_secret: endpoint.previousSecret,
      previous_signing_key: usesKey ? endpoint.previousPrivateKey : undefined,
      previous_secret_valid_until: timeOf(endpoint.previousSecretValidUntil),
    }),
    custom_headers: unlessEmpty(endpoint.customHeaders),
    auth_header: endpoint.authHeader,
    authentication: authentication && presentAuthentication(authentication),
    client_certificate: client && { certificate: client.certificate, private_key: client.privateKey },
    server_ca: endpoint.serverCa?.pem,
  };
}

function presentAuthentication(given: Authentication): object {
  const { type, username, password } = given;
  if (type === 'basic') return { type, username, password };
  return {
    type,
    token_url: given.tokenUrl,
    client_id: given.clientId,
    auth_method: given.authMethod,
    client_secret: given.clientSecret,
    scope: given.scope,
    extra_params: unlessEmpty(given.extraParams),
    private_key: given.privateKey,
    certificate: given.certificate,
    key_id: given.keyId,
    algorithm: given.algorithm,
    assertion_audience: given.assertionAudience,
  };
}
