import { type Credential, present } from '@billhook/contracts';
import { z } from 'zod';
import { basicOf, decodeBasic } from '../api/admission';
import { line, parseFields } from '../api/input';
import type { ApiRequest, Platform, Route } from '../api/route';
import { vendorRoute } from '../api/vendor-route';
import { admitUser, BASE, checkHeaders, ifAny, reachOf, spendCall, TOKEN } from './access';
import { ProtocolError } from './errors';

/** The vendor's Ruby client refuses anything longer. */
const ACCESS_SECONDS = 7200;
const DELETES_AT_ONCE = 20;

const tokenBody = z.object({
  grant_type: line(64).min(1).describe('client_credentials, authorization_code or refresh_token'),
  code: line(255).nullish(),
  redirect_uri: line(2048).nullish(),
  refresh_token: line(4096).nullish(),
});
type TokenBody = z.output<typeof tokenBody>;

const tokenReply = z.strictObject({
  access_token: z.string(),
  token_type: z.literal('Bearer'),
  expires_in: z.int(),
  refresh_token: z.string().optional(),
});

const revokeBody = z.object({ token: line(4096).min(1) });

const rights = { permission: z.string(), allowed_scope: z.array(z.string()) };
const userSchema = z.strictObject({
  id: z.int(),
  full_name: z.string(),
  email: z.string().nullable(),
  avatar_url: z.null(),
  default_account: z.string(),
  ...rights,
  accounts: z.array(
    z.strictObject({ slug: z.string(), logo: z.null(), name: z.string(), registration_no: z.null(), ...rights }),
  ),
});

interface Grant {
  readonly accountId: string;
  /** The refresh token that the access token came from. Revoking it ends the access token too. */
  readonly parentId?: string;
  readonly newRefreshToken?: string;
}

async function authenticateClient(request: ApiRequest, platform: Platform): Promise<Credential> {
  checkHeaders(request);
  const { user, password } = decodeBasic(basicOf(request) ?? '');
  const { credential } = (await ifAny(platform.access.authenticate({ secret: password }))) ?? {};
  if (credential?.kind !== 'oauth_client' || credential.id !== user)
    throw new ProtocolError(401, 'invalid_client', 'Send a valid client id and secret with Basic authentication.');
  await spendCall(request, platform, `${credential.id}:oauth`);
  return credential;
}

function required(body: TokenBody, field: keyof TokenBody): string {
  const value = body[field];
  if (!value) throw new ProtocolError(400, 'invalid_request', `${field} is required.`);
  return value;
}

async function grantFor({ access }: Platform, client: Credential, body: TokenBody): Promise<Grant> {
  switch (body.grant_type) {
    case 'client_credentials':
      return { accountId: client.accountId };
    case 'authorization_code': {
      const ref = { kind: TOKEN.code, secret: required(body, 'code') };
      const redirectUri = required(body, 'redirect_uri');
      // Read before it is spent, so that another client cannot use it up.
      const code = await ifAny(access.readToken(ref));
      const fits = code?.credentialId === client.id && code.details.redirect_uri === redirectUri;
      if (!fits || !(await ifAny(access.readToken({ ...ref, spend: true }))))
        throw new ProtocolError(
          400,
          'invalid_grant',
          'The code is spent, has expired, or is not for this client and redirect_uri.',
        );
      const accountId = present(code.accountId);
      const { token, secret } = await access.issueToken({ kind: TOKEN.refresh, accountId, credentialId: client.id });
      return { accountId, parentId: present(token).id, newRefreshToken: secret };
    }
    case 'refresh_token': {
      const token = await ifAny(access.readToken({ kind: TOKEN.refresh, secret: required(body, 'refresh_token') }));
      if (token?.credentialId !== client.id)
        throw new ProtocolError(400, 'invalid_grant', 'The refresh token is not valid for this client.');
      return { accountId: present(token.accountId), parentId: token.id };
    }
    default:
      throw new ProtocolError(
        400,
        'unsupported_grant_type',
        'grant_type must be client_credentials, authorization_code or refresh_token.',
      );
  }
}

async function deleteWebhooks({ endpoints }: Platform, client: Credential, accountId: string): Promise<void> {
  const { scope, actor } = reachOf(client, accountId);
  for (let more = true; more;) {
    const page = await endpoints.listEndpoints({ scope, limit: DELETES_AT_ONCE });
    await Promise.all(page.endpoints.map(({ id }) => ifAny(endpoints.deleteEndpoint({ ref: { scope, id }, actor }))));
    more = page.hasMore;
  }
}

const tokenRoute: Route = {
  method: 'POST',
  path: `${BASE}/oauth/token`,
  operationId: 'createToken',
  summary: 'Get an access token. The body may also be form-encoded',
  security: 'basic',
  acceptsForm: true,
  body: tokenBody,
  replies: { 200: tokenReply },
  async handle(request, platform) {
    const client = await authenticateClient(request, platform);
    const { newRefreshToken, ...grant } = await grantFor(platform, client, parseFields(request, tokenBody));
    const terms = { kind: TOKEN.access, credentialId: client.id, ttlSeconds: ACCESS_SECONDS };
    const { secret } = await platform.access.issueToken({ ...terms, ...grant });
    return {
      status: 200,
      headers: { 'Cache-Control': 'no-store' },
      body: { access_token: secret, token_type: 'Bearer', expires_in: ACCESS_SECONDS, refresh_token: newRefreshToken },
    };
  },
};

const revokeRoute: Route = {
  method: 'POST',
  path: `${BASE}/oauth/revoke`,
  operationId: 'revokeToken',
  summary: "Revoke a refresh token with its access tokens, and delete the client's webhooks in that account",
  security: 'basic',
  acceptsForm: true,
  body: revokeBody,
  replies: { 200: z.strictObject({}) },
  async handle(request, platform) {
    const { access } = platform;
    const client = await authenticateClient(request, platform);
    const { token: secret } = parseFields(request, revokeBody);
    const token =
      (await ifAny(access.readToken({ kind: TOKEN.refresh, secret }))) ??
      (await ifAny(access.readToken({ kind: TOKEN.access, secret })));
    // An unknown token is no error (RFC 7009), and another client's is as good as unknown.
    if (token?.credentialId === client.id) {
      // The webhooks go first, so that a call which fails half-way can be repeated.
      if (token.kind === TOKEN.refresh) await deleteWebhooks(platform, client, present(token.accountId));
      await access.revokeToken({ id: token.id });
    }
    return { status: 200, body: {} };
  },
};

export const OAUTH_ROUTES: readonly Route[] = [
  // The vendor's Ruby client adds `.json`.
  ...[tokenRoute, revokeRoute].flatMap((route) => [route, { ...route, path: `${route.path}.json` }]),

  vendorRoute(admitUser, {
    method: 'GET',
    path: `${BASE}/user.json`,
    summary: 'The account that the token is for, with its slug',
    replies: { 200: userSchema },
    async handle({ caller: { account } }) {
      const owner = { permission: 'owner', allowed_scope: [] };
      const body: z.input<typeof userSchema> = {
        id: account.number,
        full_name: account.name,
        email: account.email ?? null,
        avatar_url: null,
        default_account: account.id,
        ...owner,
        accounts: [{ slug: account.id, logo: null, name: account.name, registration_no: null, ...owner }],
      };
      return { status: 200, body };
    },
  }),
];
