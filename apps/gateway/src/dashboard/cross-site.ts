import { type ApiRequest, headerOf } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';

/**
 * A browser attaches the cookie by itself, so a change has to come from one of our own pages. `SameSite` alone is not
 * enough: it counts other ports and sibling host names as the same site.
 */
export function refuseCrossSite(request: ApiRequest, publicUrl: string): void {
  if (request.method === 'GET' || request.method === 'HEAD' || isFromOwnPage(request, publicUrl)) return;
  throw new Refusal(
    'forbidden',
    'cross_site_request',
    "A browser session can make changes only from Billhook's own pages.",
    'Origin',
  );
}

function isFromOwnPage(request: ApiRequest, publicUrl: string): boolean {
  const site = headerOf(request, 'sec-fetch-site');
  if (site !== undefined) return site === 'same-origin';
  // Browsers send Sec-Fetch-Site only over https and to loopback.
  const origin = URL.parse(headerOf(request, 'origin') ?? '');
  return origin !== null && (origin.origin === URL.parse(publicUrl)?.origin || origin.host === request.headers.host);
}
