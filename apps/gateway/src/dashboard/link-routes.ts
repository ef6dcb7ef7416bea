import { type Route, timeOf } from '@billhook/dialects';
import { z } from 'zod';
import { ACCOUNT } from '../operator/account-routes';
import { operatorRoute } from '../operator/operator-route';
import { detailsOf, termsInput, userInput } from './link-terms';
import { ENTRANCE } from './paths';
import type { Sessions } from './sessions';

const DEFAULT_SECONDS = 10 * 60;
const MAX_SECONDS = 3600;

/** Part of the operator's API. */
export function linkRoutes(sessions: Sessions): Route[] {
  return [
    operatorRoute({
      method: 'POST',
      path: `${ACCOUNT}/dashboard_links`,
      summary: 'Make a link that signs an account in to the dashboard, once',
      body: termsInput.extend({ expires_in: z.int().min(1).max(MAX_SECONDS).default(DEFAULT_SECONDS) }),
      replies: { 201: z.object({ data: z.object({ url: z.url(), expires_at: z.iso.datetime() }) }) },
      async handle({ platform, param, body: { expires_in: seconds, ...terms } }) {
        const account = await platform.access.getAccount({ id: param('id') });
        const { secret, back, expiresAt } = await sessions.issueLink(account.id, detailsOf(terms), seconds);
        const url = `${platform.publicUrl}${ENTRANCE}?token=${secret}${back ? `&back=${back}` : ''}`;
        return { status: 201, body: { data: { url, expires_at: timeOf(expiresAt) } } };
      },
    }),
    operatorRoute({
      method: 'DELETE',
      path: `${ACCOUNT}/dashboard_sessions`,
      operationId: 'endDashboardSessions',
      summary: "End one user's sessions and unused links, or all of the account's",
      query: z.strictObject({ user: userInput.optional().describe('As it was given to the links.') }),
      replies: { 204: null },
      async handle({ platform, param, query }) {
        const account = await platform.access.getAccount({ id: param('id') });
        await sessions.endAll(account.id, query.user);
        return { status: 204 };
      },
    }),
  ];
}
