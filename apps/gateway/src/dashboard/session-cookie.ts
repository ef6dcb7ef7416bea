// The cookie is `<secret>`, `<secret>.<proof>` for the admin key, or `<secret>~<back>` for an account. An account's
// cookie outlives its session, so that the page can still tell whose it was and where it leads back to.
import { type ApiRequest, headerOf, type Platform } from '@billhook/dialects';

const NAME = 'billhook_session';
const VALUE = new RegExp(`(?:^|;)\\s*${NAME}=([0-9a-f]{80})?(?:\\.([0-9a-f]{64})|~([0-9a-f]{80}|))?\\s*(?=;|$)`, 'g');
/** A browser may hold one from a frame, one from a tab of its own, and one from before the path prefix was set. */
const MAX_COOKIES = 3;

export interface SessionCookie {
  readonly secret?: string;
  readonly proof?: string;
  /** Only in an account's cookie. Empty if its link had no way back. */
  readonly back?: string;
}

export function cookiesIn(request: ApiRequest): SessionCookie[] {
  const matches = [...(headerOf(request, 'cookie') ?? '').matchAll(VALUE)].slice(0, MAX_COOKIES);
  return matches.map(([, secret, proof, back]) => ({ secret, proof, back }));
}

export function setCookie(
  request: ApiRequest,
  { publicUrl, basePath }: Pick<Platform, 'publicUrl' | 'basePath'>,
  { secret = '', proof, back }: SessionCookie,
  { seconds, inFrame = false }: { seconds: number; inFrame?: boolean },
): void {
  const value = `${secret}${proof === undefined ? '' : `.${proof}`}${back === undefined ? '' : `~${back}`}`;
  const isHttps = publicUrl.startsWith('https:') || headerOf(request, 'x-forwarded-proto')?.startsWith('https');
  // A partitioned cookie is not blocked as a third party's, and is sent only under the site that framed the page. It has
  // to be `Secure`, which Chromium accepts from loopback over plain http too. Outside a frame the cookie is `Lax`,
  // because an OAuth consent page is reached by a link from another site.
  const reach = inFrame ? 'SameSite=None; Secure; Partitioned' : `SameSite=Lax${isHttps ? '; Secure' : ''}`;
  request.replyHeaders['set-cookie'] =
    `${NAME}=${value}; Path=${basePath || '/'}; Max-Age=${seconds}; HttpOnly; ${reach}`;
}
