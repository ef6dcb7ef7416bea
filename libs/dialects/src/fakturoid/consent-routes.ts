// The browser's part of the authorization code flow. No cookie counts on the post: it is authorised by an API key in
// the form, or by a one-time ticket that only the signed-in visitor's own page holds.
import type { Account, Credential } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import { z } from 'zod';
import { line, parseFields, parseQuery } from '../api/input';
import { type ApiReply, type ApiRequest, headerOf, HTTP_STATUS, type Platform, type Route } from '../api/route';
import { activeClient, BASE, ifAny, TOKEN } from './access';
import { type ConsentForm, consentPage, lookFor, problemPage } from './consent-page';

const AUTHORIZE = `${BASE}/oauth`;
const CODE_SECONDS = 300;
const TICKET_SECONDS = 900;

const authorization = z.object({
  client_id: line(255).min(1),
  redirect_uri: line(2048).min(1),
  response_type: line(64).optional().describe('code'),
  state: line(2048).optional(),
});
type Authorization = z.output<typeof authorization>;

const answer = authorization.extend({
  decision: z.enum(['allow', 'deny']),
  ticket: line(255).optional(),
  api_key: line(255).optional(),
});

/**
 * Checks the client and its redirect URI. A problem with either is shown as a page, since the URI cannot be trusted.
 */
async function clientFor(platform: Platform, { client_id, redirect_uri }: Authorization): Promise<Credential> {
  const client = await activeClient(platform, client_id);
  if (!client) throw new Refusal('malformed', 'invalid_client', 'client_id is not that of a registered client.');
  if (!client.redirectUris.includes(redirect_uri))
    throw new Refusal('malformed', 'invalid_request', 'redirect_uri is not registered for this client.');
  return client;
}

function redirect({ redirect_uri, state }: Authorization, result: { code: string } | { error: string }): ApiReply {
  const query = new URLSearchParams({ ...result, ...(state !== undefined && { state }) });
  const location = `${redirect_uri}${redirect_uri.includes('?') ? '&' : '?'}${query}`;
  return { status: 302, headers: { Location: location, 'Cache-Control': 'no-store' } };
}

function formFor(platform: Platform, client: Credential, asked: Authorization, ticket?: string): ConsentForm {
  const { client_id, redirect_uri, response_type, state } = asked;
  return {
    client,
    redirectUri: redirect_uri,
    action: new URL(platform.publicUrl + AUTHORIZE).pathname,
    hidden: { client_id, redirect_uri, response_type, state, ticket },
  };
}

/** A Fakturoid webhook gets the live events of every company, so only a live key without limits may consent to one. */
function canConsent(scopes: readonly string[], reach: Pick<Credential, 'livemode' | 'companyIds'>): boolean {
  return scopes.includes('*') && reach.livemode && reach.companyIds.length === 0;
}

async function signedInAccount(request: ApiRequest, platform: Platform): Promise<Account | undefined> {
  const delegate = await ifAny(platform.delegateOf(request, 'grant_access'));
  return delegate && canConsent(delegate.scopes, delegate.scope) ? delegate.account : undefined;
}

async function consentingAccountId({ access }: Platform, given: z.output<typeof answer>): Promise<string | undefined> {
  if (given.ticket) {
    const ticket = await ifAny(access.readToken({ kind: TOKEN.consent, secret: given.ticket, spend: true }));
    const fits = ticket?.credentialId === given.client_id && ticket.details.redirect_uri === given.redirect_uri;
    return fits ? ticket.accountId : undefined;
  }
  const { credential: key } = (await ifAny(access.authenticate({ secret: given.api_key?.trim() }))) ?? {};
  return key?.kind === 'api_key' && canConsent(key.scopes, key) ? key.accountId : undefined;
}

function isFromOwnPage(request: ApiRequest, { publicUrl }: Platform): boolean {
  const site = headerOf(request, 'sec-fetch-site');
  if (site !== undefined) return site === 'same-origin';
  const origin = headerOf(request, 'origin');
  if (origin === undefined) return true;
  return origin === new URL(publicUrl).origin || URL.parse(origin)?.host === headerOf(request, 'host');
}

/** A person reads the answer, so a refusal is a page too. */
function inBrowser(handle: Route['handle']): Route['handle'] {
  return async (request, platform) => {
    try {
      return await handle(request, platform);
    } catch (error) {
      if (!(error instanceof Refusal) || !/text\/html/i.test(headerOf(request, 'accept') ?? '')) throw error;
      return problemPage(lookFor(request, platform), HTTP_STATUS[error.kind], error.message);
    }
  };
}

export const CONSENT_ROUTES: readonly Route[] = [
  {
    method: 'GET',
    path: AUTHORIZE,
    summary: 'The consent page, in HTML',
    operationId: 'askConsent',
    security: 'none',
    servesPages: true,
    query: authorization,
    replies: { 200: null, 302: null },
    handle: inBrowser(async (request, platform) => {
      const asked = parseQuery(request, authorization);
      const client = await clientFor(platform, asked);
      if (asked.response_type !== 'code') return redirect(asked, { error: 'unsupported_response_type' });
      const account = await signedInAccount(request, platform);
      if (!account) return consentPage(lookFor(request, platform), formFor(platform, client, asked));
      const { secret } = await platform.access.issueToken({
        kind: TOKEN.consent,
        accountId: account.id,
        credentialId: client.id,
        details: { redirect_uri: asked.redirect_uri },
        ttlSeconds: TICKET_SECONDS,
      });
      const form = { ...formFor(platform, client, asked, secret), accountName: account.name };
      return consentPage(lookFor(request, platform, account.locale), form);
    }),
  },

  {
    method: 'POST',
    path: AUTHORIZE,
    summary: "The consent page's form. Redirects with a code, or with error=access_denied",
    operationId: 'answerConsent',
    security: 'none',
    servesPages: true,
    body: answer,
    acceptsForm: true,
    replies: { 302: null },
    handle: inBrowser(async (request, platform) => {
      if (!isFromOwnPage(request, platform))
        throw new Refusal('forbidden', 'cross_site_request', 'The form was sent from another site.');
      const given = parseFields(request, answer);
      const client = await clientFor(platform, given);
      // Before the decision is looked at, so that a denial spends the ticket too.
      const accountId = await consentingAccountId(platform, given);
      if (given.decision === 'deny') return redirect(given, { error: 'access_denied' });
      if (accountId === undefined) {
        const problem = given.ticket ? 'expired' : 'wrongKey';
        return consentPage(lookFor(request, platform), { ...formFor(platform, client, given), problem });
      }
      const { secret: code } = await platform.access.issueToken({
        kind: TOKEN.code,
        accountId,
        credentialId: client.id,
        details: { redirect_uri: given.redirect_uri },
        ttlSeconds: CODE_SECONDS,
      });
      return redirect(given, { code });
    }),
  },
];
