import { type Route, timeOf } from '@billhook/dialects';
import { z } from 'zod';
import { ACCOUNT } from '../operator/account-routes';
import { operatorRoute } from '../operator/operator-route';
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
      body: z.strictObject({ expires_in: z.int().min(1).max(MAX_SECONDS).default(DEFAULT_SECONDS) }),
      replies: { 201: z.object({ data: z.object({ url: z.url(), expires_at: z.iso.datetime() }) }) },
      async handle({ platform, param, body }) {
        const account = await platform.access.getAccount({ id: param('id') });
        const { secret, expiresAt } = await sessions.issueLink(account.id, body.expires_in);
        const data = { url: `${platform.publicUrl}${ENTRANCE}?token=${secret}`, expires_at: timeOf(expiresAt) };
        return { status: 201, body: { data } };
      },
    }),
  ];
}
