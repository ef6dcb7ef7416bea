import { type Credential, type CredentialKind, type ImportRow, present } from '@billhook/contracts';
import { type ApiReply, type Platform, type Route, timeOf, wholeList } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { ACCOUNT } from './account-routes';
import { clientBody, clientRow, keyBody, keyRow } from './credential-input';
import { importOne } from './import-rows';
import { operatorRoute } from './operator-route';
import { CREDENTIAL_SCHEMAS, listOf, oneOf } from './schemas';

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

/** Issues a credential, or imports it if the row brings its secret. That one is not shown: the caller has it. */
async function create(platform: Platform, actor: string, row: ImportRow, secretField: string): Promise<ApiReply> {
  const given = present(row.credential);
  if (row.hash === undefined) {
    if (given.id || given.createdAt || given.revokedAt !== undefined || given.prefix)
      throw Refusal.invalid(secretField, `A credential that is imported needs its ${secretField} or secret_sha256.`);
    const { credential, secret } = await platform.access.issueCredential({ ...given, actor });
    return { status: 201, body: { data: presentCredential(present(credential), secret) } };
  }
  const { id, existed, differs } = await importOne(platform, actor, row);
  if (differs[0] !== undefined)
    throw new Refusal('conflict', 'resource_conflict', `The account has this credential, with another ${differs[0]}.`);
  const { credential } = await platform.access.getCredential({ id });
  return { status: existed ? 200 : 201, body: { data: presentCredential(present(credential)) } };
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
    summary: 'Issue an API key, whose secret is shown only here; or import one with its secret',
    replies: { 200: oneOf(CREDENTIAL_SCHEMAS.api_key), 201: oneOf(CREDENTIAL_SCHEMAS.api_key) },
    body: keyBody,
    async handle({ platform, param, body, actor }) {
      return create(platform, actor, keyRow(param('id'), body), 'secret');
    },
  }),
  ...sharedRoutes('api_key', 'API key'),

  operatorRoute({
    method: 'POST',
    path: `${ACCOUNT}/oauth_clients`,
    summary: 'Register an OAuth client, whose secret is shown only here; or import one with its secret',
    replies: { 200: oneOf(CREDENTIAL_SCHEMAS.oauth_client), 201: oneOf(CREDENTIAL_SCHEMAS.oauth_client) },
    body: clientBody,
    async handle({ platform, param, body, actor }) {
      return create(platform, actor, clientRow(param('id'), body), 'client_secret');
    },
  }),
  ...sharedRoutes('oauth_client', 'OAuth client'),
];
