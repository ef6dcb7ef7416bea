import type { z } from 'zod';
import type { Caller } from './caller';
import { sealedFor } from './company-seal';
import { namingIgnoredFields } from './ignored-fields';
import { parseQuery } from './input';
import type { ApiReply, ApiRequest, Platform, Route } from './route';

export interface VendorCall<Query = unknown> {
  readonly request: ApiRequest;
  readonly platform: Platform;
  readonly caller: Caller;
  readonly query: Query;
}

export interface VendorRoute<Query extends z.ZodType> extends Omit<Route, 'query' | 'handle'> {
  readonly query?: Query;
  handle(call: VendorCall<z.output<Query>>): Promise<ApiReply>;
}

/** A route that runs once `admit` has authenticated, counted and authorised the call, and the query has been read. */
export function vendorRoute<Query extends z.ZodType>(
  admit: (request: ApiRequest, platform: Platform) => Promise<Caller>,
  route: VendorRoute<Query>,
): Route {
  return {
    ...route,
    async handle(request, platform) {
      const caller = await admit(request, platform);
      const query = (route.query && parseQuery(request, route.query)) as z.output<Query>;
      const reply = await route.handle({ request, platform: sealedFor(caller, platform), caller, query });
      return namingIgnoredFields(reply, request, route);
    },
  };
}
