import { present, type Quota } from '@billhook/contracts';
import { basicOf, callerWithKey, decodeBasic, minuteQuota, rateLimited, requireScope } from '../api/admission';
import type { Caller } from '../api/caller';
import type { ApiRequest, Platform } from '../api/route';
import { NAME } from './models';

export const KEY_PREFIX = 'ik_';
export const SCOPES = ['webhook:read', 'webhook:write', 'webhookhistory:read', 'log:read'] as const;
type Scope = (typeof SCOPES)[number];

const WINDOWS = [
  { limit: 100, windowSeconds: 1 },
  { limit: 2000, windowSeconds: 60 },
  { limit: 100_000, windowSeconds: 86_400 },
];
const POLLING_BUCKET = { limit: 60, windowSeconds: 60, burst: 200 };

/** The vendor sends these with every answer. */
export function rateLimitHeaders({ rateLimit }: Platform): Record<string, string> {
  if (rateLimit === 0) return {};
  const windows = rateLimit === undefined ? WINDOWS : [{ limit: rateLimit, windowSeconds: 60 }];
  return {
    'RateLimit-Limit': String(present(windows[0]).limit),
    'RateLimit-Policy': windows.map(({ limit, windowSeconds }) => `${limit};w=${windowSeconds}`).join(', '),
  };
}

export function admitting(scope: Scope): (request: ApiRequest, platform: Platform) => Promise<Caller> {
  return async (request, platform) => {
    Object.assign(request.replyHeaders, rateLimitHeaders(platform));
    const caller = await callerWithKey(platform, NAME, ...keysIn(request));
    const quotas = quotasOf(platform, caller, scope);
    const { states } = quotas.length > 0 ? await platform.access.spendQuota({ quotas }) : { states: [] };
    const [longest] = states.filter(({ exceeded }) => exceeded).sort((a, b) => b.resetsAt - a.resetsAt);
    if (longest) throw rateLimited(longest);
    if (scope !== 'webhook:read' || !caller.scopes.includes('webhook:write')) requireScope(caller, scope);
    return caller;
  };
}

/** One of the vendor's examples leaves the key unencoded. An imported key may lack the prefix, and hold colons. */
function keysIn(request: ApiRequest): [string | undefined, ...string[]] {
  const given = basicOf(request);
  if (!given) return [undefined];
  const unencoded = given.replace(/:$/, '');
  if (given.startsWith(KEY_PREFIX)) return [unencoded];
  const whole = Buffer.from(given, 'base64').toString();
  return [decodeBasic(given).user, whole.replace(/:[^:]*$/, ''), whole, unencoded];
}

function quotasOf(platform: Platform, { account, credential, scope }: Caller, wanted: Scope): Quota[] {
  if (platform.rateLimit !== undefined) {
    const quota = minuteQuota(platform, present(credential).id);
    return quota ? [quota] : [];
  }
  // The vendor counts per user, not per key. Tests in the sandbox must not use up the live allowance.
  const user = `${NAME}:${account.number}:${scope.livemode}`;
  const quotas = WINDOWS.map((window) => ({ ...window, key: `${user}:${window.windowSeconds}` }));
  return wanted.startsWith('webhook:') ? quotas : [...quotas, { ...POLLING_BUCKET, key: `${user}:polling` }];
}
