import { type ApiReply, type ApiRequest, parseBody, parseQuery, type Platform, type Route } from '@billhook/dialects';
import { z } from 'zod';

export const ADMIN = '/admin/v1';
export const ACTOR = 'operator';

const NO_QUERY = z.strictObject({});

interface OperatorCall<Query, Body> {
  readonly request: ApiRequest;
  readonly platform: Platform;
  readonly query: Query;
  readonly body: Body;
  param(name: string): string;
}

interface OperatorRoute<Query extends z.ZodType, Body extends z.ZodType> extends Omit<Route, 'handle'> {
  readonly query?: Query;
  readonly body?: Body;
  handle(call: OperatorCall<z.output<Query>, z.output<Body>>): Promise<ApiReply>;
}

/** Validates the query and the body. The admin key has been checked before any route runs. */
export function operatorRoute<Query extends z.ZodType, Body extends z.ZodType>(
  route: OperatorRoute<Query, Body>,
): Route {
  return {
    ...route,
    handle(request, platform) {
      const query = parseQuery(request, route.query ?? NO_QUERY) as z.output<Query>;
      const body = (route.body && parseBody(request, route.body)) as z.output<Body>;
      return route.handle({ request, platform, query, body, param: (name) => request.params[name] ?? '' });
    },
  };
}

export function wholeList(data: readonly unknown[]): ApiReply {
  return { status: 200, body: { data, has_more: false, next_cursor: null } };
}
