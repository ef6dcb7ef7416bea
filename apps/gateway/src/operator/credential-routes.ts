import { type Credential, type CredentialKind, present } from '@billhook/contracts';
import { DIALECTS, line, NATIVE_DIALECT, operatorId, type Route, timeOf } from '@billhook/dialects';
import { quoted, Refusal } from '@billhook/domain';
import { z } from 'zod';
import { ACCOUNT } from './account-routes';
import { operatorRoute, wholeList } from './operator-route';
import { CREDENTIAL_SCHEMAS, listOf, oneOf } from './schemas';

const keyBody = z.strictObject({
  mode: z.enum(['live', 'test']).default('live'),
  dialect: z.enum(DIALECTS.filter(({ apiKeys }) => apiKeys).map(({ name }) => name)).default(NATIVE_DIALECT.name),
  scopes: z.array(line(64)).min(1).max(32).default(['*']),
  name: line(255).min(1).default('API key'),
  company_ids: z.array(operatorId).max(1000).default([]),
  active_status: z
    .boolean()
    .default(false)
    .describe("The native API calls an enabled endpoint active, as Factuarea's n8n trigger 0.1 needs."),
});

const redirectUri = line(2048).refine(
  (uri) => /^https?:\/\/[!-~]+$/.test(uri) && URL.canParse(uri) && !uri.includes('#'),
  'must be an http or https URL in ASCII, with no fragment',
);

const clientBody = z.strictObject({
  name: line(255).min(1),
  manage_webhooks: z.boolean().default(true),
  redirect_uris: z.array(redirectUri).max(20).default([]),
});

function presentCredential(credential: Credential, secret?: string): object {
  const { id, accountId, dialect, name, scopes } = credential;
  const shared = { id, object: credential.kind, account_id: accountId, dialect, name };
  const times = {
    created_at: timeOf(credential.createdAt),
    last_used_at: timeOf(credential.lastUsedAt),
    revoked_at: timeOf(credential.revokedAt),
  };
  if (credential.kind === 'api_key') {
    return {
      ...shared,
      mode: credential.livemode ? 'live' : 'test',
      scopes,
      company_ids: credential.companyIds,
      active_status: credential.activeStatus ?? false,
      prefix: credential.prefix,
      ...times,
      secret,
    };
  }
  return {
    ...shared,
    client_id: id,
    manage_webhooks: scopes.includes('*'),
    redirect_uris: credential.redirectUris,
    ...times,
    client_secret: secret,
  };
}

/** Listing, reading and revoking are the same for both kinds. */
function sharedRoutes(kind: CredentialKind, what: string): Route[] {
  const path = `${ACCOUNT}/${kind}s`;
  return [
    operatorRoute({
      method: 'GET',
      path,
      needs: 'read',
      summary: `List an account's ${what}s, revoked ones too`,
      replies: { 200: listOf(CREDENTIAL_SCHEMAS[kind]) },
      async handle({ platform, param }) {
        const { credentials } = await platform.access.listCredentials({ accountId: param('id'), kind });
        return wholeList(credentials.map((credential) => presentCredential(credential)));
      },
    }),
    operatorRoute({
      method: 'GET',
      path: `${path}/:credential`,
      needs: 'read',
      summary: `Read an ${what}`,
      replies: { 200: oneOf(CREDENTIAL_SCHEMAS[kind]) },
      async handle({ platform, param }) {
        const { credential } = await platform.access.getCredential({ id: param('credential') });
        if (credential?.accountId !== param('id') || credential.kind !== kind) throw Refusal.notFound('credential');
        return { status: 200, body: { data: presentCredential(credential) } };
      },
    }),
    operatorRoute({
      method: 'DELETE',
      path: `${path}/:credential`,
      summary: `Revoke an ${what}`,
      replies: { 204: null },
      async handle({ platform, param, actor }) {
        await platform.access.revokeCredential({ accountId: param('id'), id: param('credential'), kind, actor });
        return { status: 204 };
      },
    }),
  ];
}

export const CREDENTIAL_ROUTES: readonly Route[] = [
  operatorRoute({
    method: 'POST',
    path: `${ACCOUNT}/api_keys`,
    summary: 'Issue an API key. Its secret is shown only here',
    replies: { 201: oneOf(CREDENTIAL_SCHEMAS.api_key) },
    body: keyBody,
    async handle({ platform, param, body, actor }) {
      const { mode, dialect, scopes, name, company_ids: companyIds, active_status: activeStatus } = body;
      const known = ['*', ...(DIALECTS.find((candidate) => candidate.name === dialect)?.apiKeys?.scopes ?? [])];
      const bad = scopes.findIndex((scope) => !known.includes(scope));
      if (bad >= 0)
        throw Refusal.invalid(`scopes.${bad}`, `${quoted(scopes[bad] ?? '')} is not one of ${known.join(', ')}.`);
      const terms = {
        accountId: param('id'),
        livemode: mode === 'live',
        dialect,
        scopes,
        name,
        companyIds,
        activeStatus,
        actor,
      };
      const { credential, secret } = await platform.access.issueCredential({ kind: 'api_key', ...terms });
      return { status: 201, body: { data: presentCredential(present(credential), secret) } };
    },
  }),
  ...sharedRoutes('api_key', 'API key'),

  operatorRoute({
    method: 'POST',
    path: `${ACCOUNT}/oauth_clients`,
    summary: 'Register an OAuth client. Its secret is shown only here',
    replies: { 201: oneOf(CREDENTIAL_SCHEMAS.oauth_client) },
    body: clientBody,
    async handle({ platform, param, body, actor }) {
      const dialect = present(DIALECTS.find(({ oauth }) => oauth)).name;
      const terms = {
        accountId: param('id'),
        livemode: true,
        dialect,
        name: body.name,
        redirectUris: body.redirect_uris,
        actor,
      };
      const { credential, secret } = await platform.access.issueCredential({
        kind: 'oauth_client',
        scopes: body.manage_webhooks ? ['*'] : [],
        ...terms,
      });
      return { status: 201, body: { data: presentCredential(present(credential), secret) } };
    },
  }),
  ...sharedRoutes('oauth_client', 'OAuth client'),
];
