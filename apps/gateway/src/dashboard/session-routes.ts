import { line, parseBody, type Route } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { z } from 'zod';
import { API, DASHBOARD, ENTRANCE } from './paths';
import type { Sessions } from './sessions';

const signInBody = z.strictObject({ admin_key: line(4096).min(1) });

export function notSignedIn(): Refusal {
  return new Refusal('unauthenticated', 'not_signed_in', 'You are not signed in, or your session has ended.');
}

/** `served` names the dialects whose APIs are switched on. */
export function sessionRoutes(sessions: Sessions, served: readonly string[]): Route[] {
  return [
    {
      method: 'GET',
      path: ENTRANCE,
      summary: 'Spend a sign-in link',
      async handle(request) {
        // A mail scanner that only checks the link with HEAD must not use it up.
        if (request.method === 'HEAD') return { status: 204 };
        const entered = await sessions.signInWithLink(request, request.query.get('token') ?? '');
        const location = entered ? `${DASHBOARD}/endpoints` : `${DASHBOARD}/sign-in?link=spent`;
        return { status: 303, headers: { location } };
      },
    },
    {
      method: 'GET',
      path: `${API}/session`,
      summary: 'Who is signed in, if anyone, and the dialects that are on offer',
      async handle(request, platform) {
        const session = await sessions.of(request);
        if (!session) return { status: 200, body: { data: null } };
        const { accountId } = session;
        const dialects = platform.dialects.map(({ name, native = false, apiKeys }) => ({
          name,
          native,
          served: served.includes(name),
          key_scopes: apiKeys?.scopes ?? null,
        }));
        const account = accountId === undefined ? undefined : await platform.access.getAccount({ id: accountId });
        const data = { account_id: accountId ?? null, account_locale: account?.locale || null, dialects };
        return { status: 200, body: { data } };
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
