// The checks before a route runs: the key, its scopes and its rate limit.
import { present, type Quota, type QuotaState } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import type { Caller } from './caller';
import { type ApiRequest, headerOf, type Platform } from './route';

const DEFAULT_CALLS_PER_MINUTE = 1200;

export function bearerOf(request: ApiRequest): string | undefined {
  return /^bearer\s+(\S+)\s*$/i.exec(headerOf(request, 'authorization') ?? '')?.[1];
}

/** What follows `Basic`, still encoded. */
export function basicOf(request: ApiRequest): string | undefined {
  return /^basic\s+(\S+)\s*$/i.exec(headerOf(request, 'authorization') ?? '')?.[1];
}

/** Reads both the standard and the URL-safe alphabet. */
export function decodeBasic(encoded: string): { user: string; password: string } {
  const [user = '', ...rest] = Buffer.from(encoded, 'base64').toString().split(':');
  return { user, password: rest.join(':') };
}

/** A key opens only the API of its own dialect. */
export async function callerWithKey(platform: Platform, dialect: string, secret: string | undefined): Promise<Caller> {
  if (!secret) throw new Refusal('unauthenticated', 'missing_api_key', 'The request has no API key.');
  const holder = await platform.access.authenticate({ secret });
  const credential = present(holder.credential);
  if (credential.kind !== 'api_key' || credential.dialect !== dialect) {
    throw new Refusal('unauthenticated', 'invalid_api_key', 'The API key is not valid for this API.');
  }
  const { accountId, livemode, companyIds, scopes } = credential;
  return {
    account: present(holder.account),
    credential,
    actor: `api_key:${credential.id}`,
    scopes,
    scope: { accountId, livemode, dialect, companyIds },
  };
}

export function hasScope({ scopes }: Caller, scope: string): boolean {
  return scopes.includes('*') || scopes.includes(scope);
}

export function requireScope(caller: Caller, scope: string): void {
  if (hasScope(caller, scope)) return;
  throw new Refusal('forbidden', 'insufficient_scope', `The API key lacks the scope ${scope}.`);
}

/** The operator's rate if there is one, else the vendor's, else the default; undefined for no limit. */
export function minuteQuota(platform: Platform, key: string, vendorRate = DEFAULT_CALLS_PER_MINUTE): Quota | undefined {
  const limit = platform.rateLimit ?? vendorRate;
  return limit > 0 ? { key, limit, windowSeconds: 60 } : undefined;
}

export function secondsUntilReset({ resetsAt }: QuotaState): number {
  return Math.max(1, Math.ceil((resetsAt - Date.now()) / 1000));
}

export function rateLimited(state: QuotaState): Refusal {
  const seconds = secondsUntilReset(state);
  return new Refusal(
    'rate_limited',
    'rate_limit_exceeded',
    `Too many requests. Try again in ${seconds} s.`,
    undefined,
    seconds,
  );
}
