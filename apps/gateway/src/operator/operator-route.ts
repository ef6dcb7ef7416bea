import { type ApiReply, type ApiRequest, parseBody, parseQuery, type Platform, type Route } from '@billhook/dialects';
import { z } from 'zod';
import { ADMIN_GRANT } from './operators';

export const ADMIN = '/admin/v1';
export const ACTOR = ADMIN_GRANT.actor;

const actors = new WeakMap<ApiRequest, string>();

/** Records who has been let in, for the route's `actor`. */
export function noteActor(request: ApiRequest, actor: string): void {
  if (actor !== ACTOR) actors.set(request, actor);
}

const NO_QUERY = z.strictObject({});

interface OperatorCall<Query, Body> {
  readonly request: ApiRequest;
  readonly platform: Platform;
  /** Names the caller's key in the audit history. */
  readonly actor: string;
  readonly query: Query;
  readonly body: Body;
  param(name: string): string;
}

interface OperatorRoute<Query extends z.ZodType, Body extends z.ZodType> extends Omit<Route, 'handle'> {
  readonly query?: Query;
  readonly body?: Body;
  handle(call: OperatorCall<z.output<Query>, z.output<Body>>): Promise<ApiReply>;
}

/** Validates the query and the body. The key and its role have been checked before any route runs. */
export function operatorRoute<Query extends z.ZodType, Body extends z.ZodType>(
  route: OperatorRoute<Query, Body>,
): Route {
  return {
    ...route,
    handle(request, platform) {
      const query = parseQuery(request, route.query ?? NO_QUERY) as z.output<Query>;
      const body = (route.body && parseBody(request, route.body)) as z.output<Body>;
      const actor = actors.get(request) ?? ACTOR;
      return route.handle({ request, platform, actor, query, body, param: (name) => request.params[name] ?? '' });
    },
  };
}
