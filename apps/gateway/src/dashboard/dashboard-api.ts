import { type Api, type ApiRequest, NATIVE_DIALECT, nativeError, type Route } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { GatewayPlatform } from '../platform';
import { accountRoutes } from './account-routes';
import { brandRoutes } from './brand-routes';
import { pageRoutes } from './page-routes';
import { DASHBOARD } from './paths';
import { RETRY_ROUTES } from './retry-routes';
import { SENT_REQUEST_ROUTES } from './sent-request-routes';
import { cookiesIn } from './session-cookie';
import { notSignedIn, sessionRoutes } from './session-routes';
import type { Sessions } from './sessions';
import { SNIPPET_ROUTES } from './snippet-routes';
import { STANDING_ROUTES } from './standing-routes';

const REPLY_HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
};

/** The dashboard's files, its sign-in, and the few routes that it needs besides the native API. */
@Injectable()
export class DashboardApi implements Api {
  readonly prefixes = [DASHBOARD];
  readonly routes: readonly Route[];
  readonly refuse = nativeError;

  constructor({ settings }: Runtime, { sessions, dialects }: GatewayPlatform) {
    const served = dialects.filter(({ name }) => !settings.disabledDialects.includes(name));
    this.routes = [
      ...pageRoutes(settings.frameAncestors),
      ...brandRoutes(settings),
      ...sessionRoutes(sessions, settings.returnUrl),
      ...accountRoutes(served),
      ...RETRY_ROUTES,
      ...SENT_REQUEST_ROUTES,
      ...SNIPPET_ROUTES,
      ...STANDING_ROUTES,
      ...(served.includes(NATIVE_DIALECT) ? [] : nativeRoutesFor(sessions)),
    ];
  }

  screen({ replyHeaders }: ApiRequest): void {
    Object.assign(replyHeaders, REPLY_HEADERS);
  }
}

/** The dashboard is a client of the native API, so where that is switched off it stays open to sessions. */
function nativeRoutesFor(sessions: Sessions): Route[] {
  return NATIVE_DIALECT.api.routes.map((route) => ({
    ...route,
    async handle(request, platform) {
      if (!(await sessions.of(request)))
        throw cookiesIn(request).length > 0 ? notSignedIn() : Refusal.notFound('route');
      return route.handle(request, platform);
    },
  }));
}
