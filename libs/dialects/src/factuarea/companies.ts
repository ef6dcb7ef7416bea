// The vendor's newer paths name a company. An account is one such company in live mode, and another in test mode.
import { createHash } from 'node:crypto';
import type { Account } from '@billhook/contracts';
import { firstIdAt, Refusal } from '@billhook/domain';
import type { Caller } from '../api/caller';
import type { ApiRequest, Route } from '../api/route';

const COMPANY = '/v1/companies/:company';
/** The routes under these have a twin under the company. */
const MOVED = /^\/v1\/(webhook_endpoints|events)(\/|$)/;

/**
 * A UUID v7 made from what never changes about an account, so that it needs no storage and every account has one.
 * Clients keep these ids in their settings: the recipe must not change.
 */
function uuidOf({ id, number, createdAt }: Account, purpose: string): string {
  const hex = createHash('sha256').update(`${purpose} ${number} ${id}`).digest('hex');
  return `${firstIdAt(createdAt).slice(0, 14)}7${hex.slice(0, 3)}-8${hex.slice(3, 6)}-${hex.slice(6, 18)}`;
}

export function accountUuidOf(account: Account): string {
  return uuidOf(account, 'account');
}

export function companyUuidOf({ account, scope }: Pick<Caller, 'account' | 'scope'>): string {
  return uuidOf(account, scope.livemode ? 'live' : 'test');
}

export function requireOwnCompany({ params: { company } }: ApiRequest, caller: Caller): void {
  if (company === undefined || company.toLowerCase() === companyUuidOf(caller)) return;
  const message = 'No such company. GET /v1/me gives the one of this key, as scope[0].id.';
  throw new Refusal('not_found', 'profile_not_found', message, 'company');
}

function underCompany(flatPath: string, company: string): string {
  return company + flatPath.slice('/v1'.length).replaceAll('_', '-');
}

/** A flat path, as the caller of this request would write it. */
export function pathFor({ params: { company } }: ApiRequest, flatPath: string): string {
  return company === undefined ? flatPath : underCompany(flatPath, COMPANY.replace(':company', company));
}

/** The same handlers under the company's path, where words are joined by hyphens and an update is a PATCH. */
export function companyRoutes(flatRoutes: readonly Route[]): Route[] {
  return flatRoutes
    .filter(({ path }) => MOVED.test(path))
    .map((route) => ({
      ...route,
      method: route.method === 'PUT' ? 'PATCH' : route.method,
      path: underCompany(route.path, COMPANY),
      description: `${route.description} The company is scope[0].id of GET /v1/me.`,
    }));
}
