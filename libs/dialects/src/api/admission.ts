// The checks before a route runs: the key, its scopes and its rate limit.
import { type Holder, present, type Quota, type QuotaState } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import type { Caller } from './caller';
import { type ApiRequest, headerOf, type Platform } from './route';

const DEFAULT_CALLS_PER_MINUTE = 1200;

export function bearerOf(request: ApiRequest): string | undefined {
  return /^bearer[ \t]+([^ \t].*)$/i.exec(headerOf(request, 'authorization') ?? '')?.[1];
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

/** Tries each way in which the request can be read as a key, since an imported key may have any shape. */
async function holderOfAny(platform: Platform, readings: readonly string[]): Promise<Holder> {
  const [secret, ...others] = readings;
  try {
    return await platform.access.authenticate({ secret });
  } catch (error) {
    if (others.length === 0 || !(error instanceof Refusal) || error.code !== 'invalid_api_key') throw error;
    return holderOfAny(platform, others);
  }
}

/** A key opens only the API of its own dialect. */
export async function callerWithKey(
  platform: Platform,
  dialect: string,
  secret: string | undefined,
  ...otherReadings: string[]
): Promise<Caller> {
  if (!secret) throw new Refusal('unauthenticated', 'missing_api_key', 'The request has no API key.');
  // Node reads a header as Latin-1, and most clients write it in UTF-8.
  const asUtf8 = Buffer.from(secret, 'latin1').toString();
  const holder = await holderOfAny(platform, [...new Set([secret, asUtf8, ...otherReadings])]);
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
