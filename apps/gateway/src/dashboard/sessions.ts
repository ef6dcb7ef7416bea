// A session is a token of the Access service, whose secret the browser keeps in a cookie.
// An operator's cookie also holds an HMAC of that secret under the admin key that signed in. So the session ends when
// that key is removed, and nothing that is derived from an admin key is stored. A session that an operator key has
// opened names that key, has its role, and ends when it is revoked.
import { createHmac } from 'node:crypto';
import { present, type Token } from '@billhook/contracts';
import { type ApiRequest, headerOf, type Platform } from '@billhook/dialects';
import { ACCOUNT_PERMISSIONS, type Grant, Refusal, requirePermission } from '@billhook/domain';
import { bearerCheck } from '@billhook/secrets';
import { ADMIN_GRANT, type Operators } from '../operator/operators';
import { refuseCrossSite } from './cross-site';

const COOKIE = 'billhook_session';
const COOKIE_VALUE = new RegExp(`(?:^|;)\\s*${COOKIE}=([0-9a-f]{80})(?:\\.([0-9a-f]{64}))?\\s*(?:;|$)`);
const LINK_KIND = 'dashboard_link';
const SESSION_KIND = 'dashboard_session';
const SESSION_SECONDS = 12 * 3600;

/** Without an `accountId` it is the operator's. */
export interface Session extends Pick<Token, 'id' | 'accountId'> {
  readonly grant: Grant;
}

const ACCOUNT_GRANT: Grant = { actor: 'dashboard', holder: 'This session', permissions: ACCOUNT_PERMISSIONS };

export class Sessions {
  constructor(
    private readonly platform: Pick<Platform, 'access' | 'publicUrl'>,
    private readonly operators: Operators,
    private readonly adminKeys: readonly string[],
  ) {}

  async issueLink(accountId: string, ttlSeconds: number): Promise<{ secret: string; expiresAt: number }> {
    const { token, secret } = await this.platform.access.issueToken({ kind: LINK_KIND, accountId, ttlSeconds });
    return { secret, expiresAt: present(token?.expiresAt) };
  }

  /** Signs in with a one-time link, which is used up by that. False if it is unknown, used or expired. */
  async signInWithLink(request: ApiRequest, linkSecret: string): Promise<boolean> {
    const link = await this.read(LINK_KIND, linkSecret, true);
    if (link) this.setCookie(request, await this.replace(request, present(link.accountId)), SESSION_SECONDS);
    return link !== undefined;
  }

  async signInAsOperator(request: ApiRequest, givenKey: string): Promise<void> {
    refuseCrossSite(request, this.platform.publicUrl);
    const key = this.adminKeys.find((candidate) => isSameSecret(candidate, givenKey));
    if (key === undefined) return this.signInWithOperatorKey(request, givenKey);
    const secret = await this.replace(request, undefined);
    this.setCookie(request, `${secret}.${proofOf(key, secret)}`, SESSION_SECONDS);
  }

  async signOut(request: ApiRequest): Promise<void> {
    refuseCrossSite(request, this.platform.publicUrl);
    await this.revoke(request);
    this.setCookie(request, '', 0);
  }

  /** A request that brings a key is judged by that key alone. */
  appliesTo({ headers }: ApiRequest): boolean {
    return headers.cookie !== undefined && headers.authorization === undefined && headers['x-api-key'] === undefined;
  }

  /** The request's session, if it has a valid one. Refuses a change that another site asked for. */
  async of(request: ApiRequest): Promise<Session | undefined> {
    const session = this.appliesTo(request) ? await this.inCookie(request) : undefined;
    if (!session) return undefined;
    refuseCrossSite(request, this.platform.publicUrl);
    // A shared cache never stores the answer to a request with `Authorization`, but may store one to a request with a
    // cookie.
    request.replyHeaders['cache-control'] = 'no-store';
    return session;
  }

  private async signInWithOperatorKey(request: ApiRequest, givenKey: string): Promise<void> {
    const grant = await this.operators.holderOf(`Bearer ${givenKey}`);
    if (grant?.keyId === undefined)
      throw new Refusal('unauthenticated', 'invalid_api_key', 'That is not the admin key.', 'admin_key');
    requirePermission(grant, 'read');
    this.setCookie(request, await this.replace(request, undefined, { operator_key: grant.keyId }), SESSION_SECONDS);
  }

  private async inCookie(request: ApiRequest): Promise<Session | undefined> {
    const [, secret, proof = ''] = COOKIE_VALUE.exec(headerOf(request, 'cookie') ?? '') ?? [];
    if (secret === undefined) return undefined;
    const token = await this.read(SESSION_KIND, secret, false);
    const grant = token && (await this.grantOf(token, secret, proof));
    return grant && { id: token.id, accountId: token.accountId, grant };
  }

  private async grantOf({ accountId, details }: Token, secret: string, proof: string): Promise<Grant | undefined> {
    if (accountId !== undefined) return ACCOUNT_GRANT;
    if (details.operator_key !== undefined) return this.operators.holderOfKey(details.operator_key);
    return this.adminKeys.some((key) => isSameSecret(proofOf(key, secret), proof)) ? ADMIN_GRANT : undefined;
  }

  private async read(kind: string, secret: string, spend: boolean): Promise<Token | undefined> {
    try {
      return await this.platform.access.readToken({ kind, secret, spend });
    } catch (error) {
      if (error instanceof Refusal && error.kind === 'unauthenticated') return undefined;
      throw error;
    }
  }

  /** Ends the browser's present session, and returns the secret of a new one. */
  private async replace(
    request: ApiRequest,
    accountId: string | undefined,
    details: Token['details'] = {},
  ): Promise<string> {
    await this.revoke(request);
    return (
      await this.platform.access.issueToken({ kind: SESSION_KIND, accountId, details, ttlSeconds: SESSION_SECONDS })
    ).secret;
  }

  private async revoke(request: ApiRequest): Promise<void> {
    const session = await this.inCookie(request);
    if (session) await this.platform.access.revokeToken({ id: session.id });
  }

  /** `Lax` and the whole site, because an OAuth consent page is reached by a link from another site. */
  private setCookie(request: ApiRequest, value: string, seconds: number): void {
    const secure =
      this.platform.publicUrl.startsWith('https:') || headerOf(request, 'x-forwarded-proto')?.startsWith('https');
    request.replyHeaders['set-cookie'] =
      `${COOKIE}=${value}; Path=/; Max-Age=${seconds}; HttpOnly; SameSite=Lax${secure ? '; Secure' : ''}`;
  }
}

function proofOf(adminKey: string, secret: string): string {
  return createHmac('sha256', adminKey).update(`dashboard session ${secret}`).digest('hex');
}

function isSameSecret(expected: string, given: string): boolean {
  return bearerCheck([expected])(`Bearer ${given}`);
}
