// A session is a token of the Access service, whose secret the browser keeps in a cookie.
//
// An operator's cookie also holds an HMAC of that secret under the admin key that signed in. So the session ends when
// that key is removed, and nothing that is derived from an admin key is stored. A session that an operator key has
// opened names that key, has its role, and ends when it is revoked.
//
// Whoever fetches an account's link gets a session that depends on the link. The first of them to be used spends the
// link, which ends the others. A chat program's preview fetches the link, but never calls the API with the cookie.
import { createHmac } from 'node:crypto';
import { present, type ReadTokenRequest, type Token } from '@billhook/contracts';
import { type ApiRequest, headerOf, type Platform } from '@billhook/dialects';
import { type Grant, Refusal, requirePermission } from '@billhook/domain';
import { bearerCheck } from '@billhook/secrets';
import { ADMIN_GRANT, type Operators } from '../operator/operators';
import { refuseCrossSite } from './cross-site';
import { grantOf, type Terms, termsIn } from './link-terms';
import { cookiesIn, setCookie } from './session-cookie';

const LINK_KIND = 'dashboard_link';
const SESSION_KIND = 'dashboard_session';
/** Opens nothing. It keeps a link's return address and language for after the link and its session are gone. */
const BACK_KIND = 'dashboard_back';
const SESSION_SECONDS = 12 * 3600;
const BACK_SECONDS = 7 * 24 * 3600;

/** Without an `accountId` it is the operator's. */
export interface Session extends Pick<Token, 'id' | 'accountId'> {
  readonly grant: Grant;
  /** Of the link that opened an account's session. */
  readonly terms?: Terms;
}

export type WayBack = Pick<Terms, 'returnUrl' | 'locale'>;

export class Sessions {
  constructor(
    private readonly platform: Pick<Platform, 'access' | 'publicUrl' | 'basePath'>,
    private readonly operators: Operators,
    private readonly adminKeys: readonly string[],
    private readonly mayBeFramed: boolean,
  ) {}

  async issueLink(
    accountId: string,
    details: Token['details'],
    ttlSeconds: number,
  ): Promise<{ secret: string; back?: string; expiresAt: number }> {
    const { access } = this.platform;
    const kept = Object.entries(details).filter(([name]) => name === 'return_url' || name === 'locale');
    const [{ token, secret }, back] = await Promise.all([
      access.issueToken({ kind: LINK_KIND, accountId, details, ttlSeconds }),
      kept.length > 0
        ? access.issueToken({ kind: BACK_KIND, accountId, details: Object.fromEntries(kept), ttlSeconds: BACK_SECONDS })
        : undefined,
    ]);
    return { secret, back: back?.secret, expiresAt: present(token?.expiresAt) };
  }

  /** Undefined if the link is unknown, spent or expired. */
  async signInWithLink(request: ApiRequest, linkSecret: string, back = ''): Promise<Terms | undefined> {
    const link = await this.read({ kind: LINK_KIND, secret: linkSecret });
    if (!link) return undefined;
    const { id: parentId, accountId, details } = link;
    const secret = await this.replace(request, { accountId: present(accountId), parentId, details });
    const inFrame = this.mayBeFramed && /^i?frame$/.test(headerOf(request, 'sec-fetch-dest') ?? '');
    setCookie(request, this.platform, { secret, back }, { seconds: BACK_SECONDS, inFrame });
    return termsIn(details);
  }

  async signInAsOperator(request: ApiRequest, givenKey: string): Promise<void> {
    refuseCrossSite(request, this.platform.publicUrl);
    const key = this.adminKeys.find((candidate) => isSameSecret(candidate, givenKey));
    const details = key === undefined ? { operator_key: await this.idOfOperatorKey(givenKey) } : undefined;
    const secret = await this.replace(request, { details });
    setCookie(request, this.platform, { secret, proof: key && proofOf(key, secret) }, { seconds: SESSION_SECONDS });
  }

  async signOut(request: ApiRequest): Promise<void> {
    refuseCrossSite(request, this.platform.publicUrl);
    await this.revoke(request);
    if (cookiesIn(request).every(({ back }) => back === undefined))
      setCookie(request, this.platform, {}, { seconds: 0 });
  }

  /** Also the links that have not been used yet. */
  async endAll(accountId: string, user: string | undefined): Promise<void> {
    const details = user === undefined ? undefined : { user };
    await this.platform.access.revokeTokens({ accountId, kinds: [LINK_KIND, SESSION_KIND], details });
  }

  /** A request that brings a key is judged by that key alone. */
  appliesTo({ headers }: ApiRequest): boolean {
    return headers.cookie !== undefined && headers.authorization === undefined && headers['x-api-key'] === undefined;
  }

  /** The request's session, if it has a valid one. Refuses a change that another site asked for. */
  async of(request: ApiRequest): Promise<Session | undefined> {
    const [session] = this.appliesTo(request) ? await this.inCookies(request, true) : [];
    if (!session) return undefined;
    refuseCrossSite(request, this.platform.publicUrl);
    // A shared cache never stores the answer to a request with `Authorization`, but may store one to a request with a
    // cookie.
    request.replyHeaders['cache-control'] = 'no-store';
    return session;
  }

  /** For a visitor without a session. Undefined unless `given`, from a link, or the cookie shows it to be an account's. */
  async wayBack(request: ApiRequest, given: string | undefined): Promise<WayBack | undefined> {
    const secret = given ?? cookiesIn(request).find(({ back }) => back !== undefined)?.back;
    if (secret === undefined) return undefined;
    return termsIn((secret && (await this.read({ kind: BACK_KIND, secret }))?.details) || {});
  }

  private async idOfOperatorKey(givenKey: string): Promise<string> {
    const grant = await this.operators.holderOf(`Bearer ${givenKey}`);
    if (grant?.keyId === undefined)
      throw new Refusal(
        'unauthenticated',
        'invalid_api_key',
        'That is not the admin key or an operator key.',
        'admin_key',
      );
    requirePermission(grant, 'read');
    return grant.keyId;
  }

  private async inCookies(request: ApiRequest, spendLink: boolean): Promise<Session[]> {
    const sessions = cookiesIn(request).map(async ({ secret, proof = '' }) => {
      if (secret === undefined) return undefined;
      const token = await this.read({ kind: SESSION_KIND, secret, spendParent: spendLink });
      return token && this.sessionOf(token, secret, proof);
    });
    return (await Promise.all(sessions)).filter((session) => session !== undefined);
  }

  private async sessionOf(
    { id, accountId, details }: Token,
    secret: string,
    proof: string,
  ): Promise<Session | undefined> {
    if (accountId !== undefined) {
      const terms = termsIn(details);
      return { id, accountId, terms, grant: grantOf(terms) };
    }
    if (details.operator_key === undefined)
      return this.adminKeys.some((key) => isSameSecret(proofOf(key, secret), proof))
        ? { id, grant: ADMIN_GRANT }
        : undefined;
    const grant = await this.operators.holderOfKey(details.operator_key);
    return grant && { id, grant };
  }

  private async read(request: Partial<ReadTokenRequest>): Promise<Token | undefined> {
    try {
      return await this.platform.access.readToken(request);
    } catch (error) {
      if (error instanceof Refusal && error.kind === 'unauthenticated') return undefined;
      throw error;
    }
  }

  /** Ends the browser's present session, and returns the secret of a new one. */
  private async replace(
    request: ApiRequest,
    session: { accountId?: string; parentId?: string; details?: Token['details'] },
  ): Promise<string> {
    await this.revoke(request);
    return (await this.platform.access.issueToken({ ...session, kind: SESSION_KIND, ttlSeconds: SESSION_SECONDS }))
      .secret;
  }

  private async revoke(request: ApiRequest): Promise<void> {
    for (const { id } of await this.inCookies(request, false)) await this.platform.access.revokeToken({ id });
  }
}

function proofOf(adminKey: string, secret: string): string {
  return createHmac('sha256', adminKey).update(`dashboard session ${secret}`).digest('hex');
}

function isSameSecret(expected: string, given: string): boolean {
  return bearerCheck([expected])(`Bearer ${given}`);
}
