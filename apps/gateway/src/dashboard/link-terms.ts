// What a sign-in link gives. The terms are stored with the link's token, and pass to the session that it opens.
import type { Token } from '@billhook/contracts';
import { line, operatorId } from '@billhook/dialects';
import { ACCESS_LEVELS, type Grant, permissionsWith } from '@billhook/domain';
import { z } from 'zod';
import { localeInput } from '../operator/locale-input';
import { DASHBOARD } from './paths';

const ACCOUNT_VIEW = /^\/((endpoints|events|catalog|keys|addresses)(\/|$)|$)/;
const ANY_ORIGIN = 'http://portal.invalid';

/** The view's path under the dashboard, with its query, or undefined if the text might lead anywhere else. */
export function viewIn(text: string): string | undefined {
  const [path = ''] = text.split(/[?#]/);
  // A proxy may decode a path before it resolves it.
  const plain = path.replace(/%2e/gi, '.').replace(/%2f|%5c/gi, '/');
  if (!path.startsWith('/') || path.startsWith('//') || /\\|\/\.\.?(\/|\s*$)/.test(plain)) return undefined;
  const { pathname, search, hash } = new URL(ANY_ORIGIN + text);
  const view = pathname.replace(new RegExp(`^${DASHBOARD}(/|$)`), '/');
  return ACCOUNT_VIEW.test(view) ? view + search + hash : undefined;
}

function isWebUrl(text: string): boolean {
  const url = /^https?:\/\/[^\s/\\]\S*$/i.test(text) ? URL.parse(text) : null;
  return url !== null && !url.username && !url.password;
}

export const userInput = line(255).min(1);

export const termsInput = z.strictObject({
  access: z
    .enum(ACCESS_LEVELS)
    .default('full')
    .describe('read changes nothing and sees no secret. manage does all but make keys and give consent.'),
  company_ids: z
    .array(operatorId)
    .min(1, 'must name a company; leave it out for all of them')
    .max(1000)
    .nullish()
    .describe('Only the endpoints and events of these companies.'),
  user: userInput.nullish().describe('The visitor, as the history is to name them, such as an id or e-mail address.'),
  locale: localeInput.nullish().describe("By default the account's, and then the browser's."),
  next: line(2048)
    .refine((text) => viewIn(text) !== undefined, 'must be the path of a view of the portal, such as /events?q=F-1')
    .nullish()
    .describe('The view to open first, such as /events?q=F-1.'),
  return_url: line(2048)
    .refine(isWebUrl, 'must be an http or https URL, with no user or password')
    .nullish()
    .describe('The page of your product that an ended session leads back to.'),
});

export interface Terms {
  readonly access: string;
  /** Empty for all. */
  readonly companyIds: readonly string[];
  readonly user?: string;
  readonly locale?: string;
  readonly next?: string;
  readonly returnUrl?: string;
}

export function detailsOf({ company_ids, next, ...texts }: z.output<typeof termsInput>): Token['details'] {
  const all = { ...texts, company_ids: company_ids && JSON.stringify(company_ids), next: next && viewIn(next) };
  return Object.fromEntries(Object.entries(all).flatMap(([name, value]) => (value ? [[name, value]] : [])));
}

/** A token of release 0.1.0 has no details. */
export function termsIn({
  access = 'full',
  company_ids = '[]',
  user,
  locale,
  next,
  return_url,
}: Token['details']): Terms {
  return { access, companyIds: JSON.parse(company_ids) as string[], user, locale, next, returnUrl: return_url };
}

export function grantOf({ access, companyIds, user }: Terms): Grant {
  return {
    actor: user === undefined ? 'dashboard' : `dashboard:${user}`,
    holder: `A session with ${access} access`,
    permissions: permissionsWith(access),
    companyIds,
  };
}
