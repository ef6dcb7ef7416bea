// What the dashboard does for an account that the native API has no route for.
import { type Credential, present } from '@billhook/contracts';
import {
  type ApiRequest,
  type Caller,
  checkSubscriptions,
  defaultFormat,
  type Dialect,
  line,
  operatorId,
  parseBody,
  type Platform,
  type Route,
  timeOf,
  usualNeed,
  uuidParam,
  wholeList,
} from '@billhook/dialects';
import { type Permission, quoted, Refusal } from '@billhook/domain';
import { z } from 'zod';
import { API } from './paths';
import { notSignedIn } from './session-routes';

const keyBody = z.strictObject({
  name: line(255).min(1),
  dialect: line(64),
  scopes: z.array(line(64)).min(1).max(32).default(['*']),
  active_status: z.boolean().default(false),
});

const endpointBody = z.strictObject({
  dialect: line(64),
  url: line(2048),
  description: line(255).nullish(),
  company_id: operatorId.nullish(),
  enabled_events: z.array(line(128)).min(1).max(500),
});

export async function callerOf(
  request: ApiRequest,
  platform: Platform,
  needs: Permission = usualNeed(request.method),
): Promise<Caller> {
  const caller = await platform.delegateOf(request, needs);
  if (!caller) throw notSignedIn();
  return caller;
}

function oneOf(dialects: readonly Dialect[], name: string): Dialect {
  const dialect = dialects.find((candidate) => candidate.name === name);
  if (dialect) return dialect;
  throw Refusal.invalid('dialect', `dialect must be one of ${dialects.map((known) => known.name).join(', ')}.`);
}

async function keysOf(platform: Platform, { scope }: Caller): Promise<Credential[]> {
  const { credentials } = await platform.access.listCredentials({ accountId: scope.accountId, kind: 'api_key' });
  // A session that is tied to some companies knows only of the keys that reach no further than it does.
  const isWithin = ({ companyIds }: Credential): boolean =>
    scope.companyIds.length === 0 || (companyIds.length > 0 && companyIds.every((id) => scope.companyIds.includes(id)));
  return credentials.filter((key) => key.livemode === scope.livemode && isWithin(key));
}

function presentKey(key: Credential): object {
  const { id, name, dialect, scopes, prefix, createdAt, lastUsedAt, revokedAt, activeStatus = false } = key;
  const times = { created_at: timeOf(createdAt), last_used_at: timeOf(lastUsedAt), revoked_at: timeOf(revokedAt) };
  return { id, name, dialect, scopes, prefix, active_status: activeStatus, ...times };
}

export function accountRoutes(served: readonly Dialect[]): Route[] {
  const withKeys = served.filter(({ apiKeys }) => apiKeys);
  return [
    {
      method: 'GET',
      path: `${API}/api_keys`,
      summary: "List the account's API keys of one mode",
      handle: async (request, platform) =>
        wholeList((await keysOf(platform, await callerOf(request, platform))).map(presentKey)),
    },
    {
      method: 'POST',
      path: `${API}/api_keys`,
      summary: 'Issue an API key',
      body: keyBody,
      async handle(request, platform) {
        const { scope, actor } = await callerOf(request, platform, 'grant_access');
        const { active_status: activeStatus, ...body } = parseBody(request, keyBody);
        const known = ['*', ...present(oneOf(withKeys, body.dialect).apiKeys).scopes];
        const unknown = body.scopes.find((name) => !known.includes(name));
        if (unknown !== undefined)
          throw Refusal.invalid('scopes', `${quoted(unknown)} is not one of ${known.join(', ')}.`);
        const { accountId, livemode, companyIds } = scope;
        const terms = { ...body, activeStatus, accountId, livemode, companyIds, actor };
        const { credential, secret } = await platform.access.issueCredential({ kind: 'api_key', ...terms });
        return { status: 201, body: { data: { ...presentKey(present(credential)), secret } } };
      },
    },
    {
      method: 'DELETE',
      path: `${API}/api_keys/:id`,
      summary: 'Revoke an API key',
      async handle(request, platform) {
        const caller = await callerOf(request, platform, 'grant_access');
        const id = uuidParam(request, 'id', 'API key');
        if (!(await keysOf(platform, caller)).some((key) => key.id === id)) throw Refusal.notFound('API key');
        const { account, actor } = caller;
        await platform.access.revokeCredential({ accountId: account.id, id, kind: 'api_key', actor });
        return { status: 204 };
      },
    },
    {
      method: 'POST',
      path: `${API}/endpoints`,
      summary: "Create an endpoint in any vendor's format",
      body: endpointBody,
      async handle(request, platform) {
        const { scope, actor } = await callerOf(request, platform);
        const { dialect, url, description, company_id, enabled_events: events } = parseBody(request, endpointBody);
        const chosen = oneOf(served, dialect);
        await checkSubscriptions(platform, scope.accountId, chosen, events, 'enabled_events');
        const companyId = company_id ?? (scope.companyIds.length === 1 ? scope.companyIds[0] : undefined);
        const format = chosen.native ? defaultFormat(platform.offer) : undefined;
        const { id, secret } = await platform.endpoints.createEndpoint({
          scope: { ...scope, dialect },
          endpoint: { url, description: description ?? undefined, events, companyId, format },
          actor,
        });
        return { status: 201, body: { data: { id, secret } } };
      },
    },
  ];
}
