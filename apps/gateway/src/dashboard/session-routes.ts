import {
  type ApiReply,
  type ApiRequest,
  dialectsShownIn,
  headerOf,
  line,
  offersFormat,
  parseBody,
  type Platform,
  type Route,
} from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { z } from 'zod';
import { API, DASHBOARD, ENTRANCE } from './paths';
import type { Session, Sessions } from './sessions';

const signInBody = z.strictObject({ admin_key: line(4096).min(1) });

/** A preview that names itself gets no session at all, in case it runs the page's scripts. */
const PREVIEW = /bot[/-]|^\w+bot\b|preview|externalhit|^WhatsApp\//i;

export function notSignedIn(): Refusal {
  return new Refusal('unauthenticated', 'not_signed_in', 'You are not signed in, or your session has ended.');
}

function backIn({ query }: ApiRequest): string | undefined {
  return /^[0-9a-f]{80}$/.exec(query.get('back') ?? '')?.[0];
}

function presentBrand({ brand }: Platform): object {
  const { name, isDefault, logoUrl = null, iconUrl = null, docsUrl = null, colours } = brand;
  return { name, is_default: isDefault, logo_url: logoUrl, icon_url: iconUrl, docs_url: docsUrl, colours };
}

async function presentSession(platform: Platform, { accountId, grant, terms }: Session): Promise<object> {
  const companyIds = [...(grant.companyIds ?? [])];
  const dialects =
    accountId === undefined
      ? platform.dialects
      : await dialectsShownIn(
          platform,
          [true, false].map((livemode) => ({ accountId, livemode, companyIds })),
        );
  const account = accountId === undefined ? undefined : await platform.access.getAccount({ id: accountId });
  return {
    account_id: accountId ?? null,
    account_locale: account?.locale || null,
    permissions: grant.permissions,
    company_ids: companyIds,
    user: terms?.user ?? null,
    locale: terms?.locale ?? null,
    brand: presentBrand(platform),
    needs_format: accountId !== undefined && !offersFormat(platform.offer),
    dialects: dialects.map(({ name, native = false, apiKeys }) => ({
      name,
      native,
      served: !platform.offer.disabledDialects.includes(name),
      key_scopes: apiKeys?.scopes ?? null,
    })),
  };
}

/** `usualReturnUrl` is for an account whose link named none. */
export function sessionRoutes(sessions: Sessions, usualReturnUrl: string | undefined): Route[] {
  return [
    {
      method: 'GET',
      path: ENTRANCE,
      summary: 'Open a sign-in link. The first use of its session spends it',
      async handle(request, { basePath }) {
        if (request.method === 'HEAD') return { status: 204 };
        const to = (view: string): ApiReply => ({ status: 303, headers: { location: basePath + DASHBOARD + view } });
        if (PREVIEW.test(headerOf(request, 'user-agent') ?? '')) return to('/endpoints');
        const back = backIn(request);
        const terms = await sessions.signInWithLink(request, request.query.get('token') ?? '', back);
        return to(terms ? (terms.next ?? '/endpoints') : `/sign-in?link=spent${back ? `&back=${back}` : ''}`);
      },
    },
    {
      method: 'GET',
      path: `${API}/session`,
      summary: 'Who is signed in and what is on offer; or else, the way back to the product',
      async handle(request, platform) {
        const session = await sessions.of(request);
        const back = session ? session.terms : await sessions.wayBack(request, backIn(request));
        const return_url = back?.returnUrl ?? usualReturnUrl ?? null;
        if (session)
          return { status: 200, body: { data: { ...(await presentSession(platform, session)), return_url } } };
        const visitor = { brand: presentBrand(platform), locale: back?.locale ?? null, return_url };
        return { status: 200, body: { data: null, signed_out: { ...visitor, was_account: back !== undefined } } };
      },
    },
    {
      method: 'POST',
      path: `${API}/session`,
      summary: 'Sign in as the operator',
      body: signInBody,
      async handle(request) {
        await sessions.signInAsOperator(request, parseBody(request, signInBody).admin_key);
        return { status: 204 };
      },
    },
    {
      method: 'DELETE',
      path: `${API}/session`,
      summary: 'Sign out',
      async handle(request) {
        await sessions.signOut(request);
        return { status: 204 };
      },
    },
  ];
}
