import { type EndpointRef, present } from '@billhook/contracts';
import { newId, Refusal } from '@billhook/domain';
import { z } from 'zod';
import { bearerOf, callerWithKey, minuteQuota, rateLimited, requireScope, secondsUntilReset } from '../api/admission';
import { type Caller, isOperator } from '../api/caller';
import { sealedFor } from '../api/company-seal';
import { parseBody, parseQuery, endpointIdParam } from '../api/input';
import { namingIgnoredFields } from '../api/ignored-fields';
import { type ApiReply, type ApiRequest, headerOf, type Platform, type Route, usualNeed } from '../api/route';
import { requireOwnCompany } from './companies';
import { idempotently } from './idempotency';
import { API_VERSIONS, DEFAULT_VERSIONS, isApiVersion, type Layout, restyled, type Style, styleOf } from './versions';

export const NAME = 'factuarea';
export const SCOPES = ['webhooks:read', 'webhooks:write', 'webhooks:delete', 'events:read', 'account:read'] as const;

const NO_QUERY = z.strictObject({});

export interface NativeCall<Query = unknown, Body = unknown> {
  readonly request: ApiRequest;
  readonly platform: Platform;
  readonly caller: Caller;
  readonly style: Style;
  readonly query: Query;
  readonly body: Body;
  /** The same for every try with one `Idempotency-Key`. */
  readonly operationId: string;
}

interface NativeRoute<Query extends z.ZodType, Body extends z.ZodType> extends Pick<
  Route,
  'method' | 'path' | 'summary' | 'needs' | 'replies' | 'textType'
> {
  readonly scope: (typeof SCOPES)[number];
  /** By default `company` if the path names one. */
  readonly layout?: Layout;
  readonly query?: Query;
  readonly body?: Body;
  /** All that it reads when the operator calls it, if that is more than `body`. */
  readonly operatorBody?: z.ZodType;
  handle(call: NativeCall<z.output<Query>, z.output<Body>>): Promise<ApiReply>;
}

/** Adds what every native route has: the version, the key, the rate limit, the scope, validation and idempotency. */
export function nativeRoute<Query extends z.ZodType, Body extends z.ZodType>(route: NativeRoute<Query, Body>): Route {
  return {
    ...route,
    description: `Needs the scope ${route.scope}.`,
    headers:
      route.method === 'GET'
        ? {}
        : { 'Idempotency-Key': 'Repeating the call with the same key repeats its answer, and not its effect.' },
    async handle(request, platform) {
      const layout = route.layout ?? (request.params.company === undefined ? 'flat' : 'company');
      const versioned = applyVersion(request, platform, layout);
      const caller =
        (await platform.delegateOf(request, route.needs ?? usualNeed(route.method))) ??
        (await callerWithKey(platform, NAME, bearerOf(request) ?? headerOf(request, 'x-api-key')));
      await spendCall(request, platform, caller);
      requireScope(caller, route.scope);
      requireOwnCompany(request, caller);
      const style: Style = caller.credential?.activeStatus ? { ...versioned, enabledStatus: 'active' } : versioned;
      const query = parseQuery(request, route.query ?? NO_QUERY) as z.output<Query>;
      const run = (operationId: string): Promise<ApiReply> => {
        const body = (route.body && parseBody(request, route.body)) as z.output<Body>;
        return route.handle({
          request,
          platform: sealedFor(caller, platform),
          caller,
          style,
          query,
          body,
          operationId,
        });
      };
      const key = route.method === 'GET' ? undefined : headerOf(request, 'idempotency-key');
      try {
        const reply = await (key === undefined ? run(newId()) : idempotently(request, platform, caller, key, run));
        const body = (isOperator(caller) && route.operatorBody) || route.body;
        return namingIgnoredFields(reply, request, { ...route, body });
      } catch (error) {
        throw error instanceof Refusal ? restyled(error, style) : error;
      }
    },
  };
}

/** The endpoint in the path, as far as the caller may see it. */
export function endpointRef({ request, caller }: NativeCall): EndpointRef {
  return { scope: caller.scope, id: endpointIdParam(request, 'id', 'webhook endpoint') };
}

function applyVersion(request: ApiRequest, { branding }: Platform, layout: Layout): Style {
  const name = `${branding.headerPrefix}Version`;
  const version = headerOf(request, name.toLowerCase());
  request.replyHeaders[name] = version !== undefined && isApiVersion(version) ? version : DEFAULT_VERSIONS[layout];
  if (version === undefined || isApiVersion(version)) return styleOf(layout, version);
  if (!/^\d{4}-\d\d-\d\d$/.test(version))
    throw new Refusal('malformed', 'parameter_invalid_format', `${name} must be a date, as YYYY-MM-DD.`, name);
  throw new Refusal('malformed', 'unsupported_api_version', `${name} must be one of ${API_VERSIONS.join(', ')}.`, name);
}

async function spendCall({ replyHeaders }: ApiRequest, platform: Platform, { credential }: Caller): Promise<void> {
  const quota = credential && minuteQuota(platform, credential.id);
  if (!quota) return;
  const state = present((await platform.access.spendQuota({ quotas: [quota] })).states[0]);
  const reset = state.exceeded ? secondsUntilReset(state) : Math.ceil(state.resetsAt / 1000);
  for (const prefix of state.exceeded ? ['X-RateLimit', 'RateLimit'] : ['X-RateLimit']) {
    replyHeaders[`${prefix}-Limit`] = String(quota.limit);
    replyHeaders[`${prefix}-Remaining`] = String(state.remaining);
    replyHeaders[`${prefix}-Reset`] = String(reset);
  }
  if (state.exceeded) throw rateLimited(state);
}
