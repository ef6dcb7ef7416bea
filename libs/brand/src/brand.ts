import type { AccentColours } from './accent';

/** What a page needs in order to look like the operator's own. An image is a URL, or a path on the page's host. */
export interface Brand {
  readonly name: string;
  /** The operator has named none, so the pages are Billhook's. */
  readonly isDefault: boolean;
  readonly logoUrl?: string;
  readonly iconUrl?: string;
  readonly docsUrl?: string;
  readonly colours: AccentColours;
}

/** The directive of a content security policy that lets a page load the brand's images. */
export function imagePolicy({ logoUrl, iconUrl }: Brand): string {
  const origins = [logoUrl, iconUrl].flatMap((url) => URL.parse(url ?? '')?.origin ?? []);
  return ["img-src 'self'", ...new Set(origins)].join(' ');
}
