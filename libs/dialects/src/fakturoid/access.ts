import { type Credential, present } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import { bearerOf, minuteQuota, rateLimited, secondsUntilReset } from '../api/admission';
import type { Caller } from '../api/caller';
import { type ApiRequest, headerOf, type Platform } from '../api/route';
import { NAME } from './delivery';
import { ProtocolError } from './errors';

export const BASE = '/api/v3';

/** The kinds under which this dialect's tokens are stored. */
export const TOKEN = {
  consent: 'oauth_consent',
  code: 'oauth_code',
  access: 'oauth_access',
  refresh: 'oauth_refresh',
} as const;

const CALLS_PER_MINUTE = 400;

/** What the vendor demands of every API call. */
export function checkHeaders(request: ApiRequest): void {
  if (!headerOf(request, 'user-agent')?.trim())
    throw new ProtocolError(
      400,
      'invalid_request',
      'The User-Agent header is missing. Send "AppName (contact e-mail)".',
    );
  const accept = headerOf(request, 'accept')?.trim();
  if (accept && !/(^|,)\s*(application\/json|application\/\*|\*\/\*)\s*(;|,|$)/i.test(accept))
    throw new ProtocolError(415, 'unsupported_media_type', 'The only type of response is application/json.');
}

/** Turns a refusal that says the thing does not exist, or no longer does, into undefined. */
export async function ifAny<Found>(lookup: Promise<Found>): Promise<Found | undefined> {
  try {
    return await lookup;
  } catch (error) {
    if (error instanceof Refusal && (error.kind === 'unauthenticated' || error.kind === 'not_found')) return undefined;
    throw error;
  }
}

export async function activeClient(platform: Platform, id: string): Promise<Credential | undefined> {
  const { credential } = (await ifAny(platform.access.getCredential({ id }))) ?? {};
  return credential?.kind === 'oauth_client' && credential.revokedAt === undefined ? credential : undefined;
}

export async function spendCall({ replyHeaders }: ApiRequest, platform: Platform, key: string): Promise<void> {
  const quota = minuteQuota(platform, key, CALLS_PER_MINUTE);
  if (!quota) return;
  const state = present((await platform.access.spendQuota({ quotas: [quota] })).states[0]);
  replyHeaders['X-RateLimit-Policy'] = `default;q=${quota.limit};w=${quota.windowSeconds}`;
  replyHeaders['X-RateLimit'] =
    `default;r=${state.remaining};t=${Math.min(secondsUntilReset(state), quota.windowSeconds)}`;
  if (state.exceeded) throw rateLimited(state);
}

/** A client within an account. It sees only the webhooks that it made there. */
export function reachOf(client: Credential, accountId: string): Pick<Caller, 'actor' | 'scope'> {
  return {
    actor: `oauth_client:${client.id}`,
    scope: { accountId, livemode: true, dialect: NAME, owner: client.id, companyIds: [] },
  };
}

/** The holder of an access token. Its account is the one that consented, which need not be the client's own. */
export async function admitUser(request: ApiRequest, platform: Platform): Promise<Caller> {
  checkHeaders(request);
  const secret = bearerOf(request);
  if (!secret) throw new ProtocolError(401, 'invalid_token', 'The request has no access token.');
  const token = await platform.access.readToken({ kind: TOKEN.access, secret });
  const [client, account] = await Promise.all([
    activeClient(platform, present(token.credentialId)),
    ifAny(platform.access.getAccount({ id: present(token.accountId) })),
  ]);
  if (!client || !account) throw new ProtocolError(401, 'invalid_token', 'The token has been revoked.');
  await spendCall(request, platform, `${client.id}:${account.number}`);
  return { account, credential: client, scopes: client.scopes, ...reachOf(client, account.id) };
}

export async function admitWebhookManager(request: ApiRequest, platform: Platform): Promise<Caller> {
  const caller = await admitUser(request, platform);
  if (request.params.slug !== caller.account.id) throw Refusal.notFound('account');
  if (!caller.scopes.includes('*'))
    throw new Refusal('forbidden', 'insufficient_scope', 'This client has not been allowed to manage webhooks.');
  return caller;
}
