import { type Api, type ApiRequest, nativeError, type Route } from '@billhook/dialects';
import { type Grant, Refusal, requirePermission } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { linkRoutes } from '../dashboard/link-routes';
import { GatewayPlatform } from '../platform';
import { Publisher } from '../publishing/publisher';
import { ACCOUNT_ROUTES } from './account-routes';
import { CREDENTIAL_ROUTES } from './credential-routes';
import { ENCRYPTION_ROUTES } from './encryption-routes';
import { ERASURE_ROUTES } from './erasure-routes';
import { EVENT_LOOKUP_ROUTES } from './event-lookup-routes';
import { eventRoutes } from './event-routes';
import { EVENT_TYPE_ROUTES } from './event-type-routes';
import { FORMAT_ROUTES } from './format-routes';
import { IMPORT_ROUTES } from './import-routes';
import { operatorKeyRoutes } from './operator-key-routes';
import { noteActor } from './operator-route';
import { PIPELINE_ROUTES } from './pipeline-routes';
import { errorSchema } from './schemas';

/** Everything under `/admin/v1`. */
@Injectable()
export class OperatorApi implements Api {
  readonly about = {
    title: 'Operator',
    description:
      'The operator publishes events here, and manages accounts, their keys and the event catalog. It takes the admin key, or an operator key whose role allows the route.',
    security: 'bearer',
    errorBody: errorSchema,
  } as const;
  readonly prefixes = ['/admin'];
  readonly routes: readonly Route[];
  readonly refuse = nativeError;

  constructor(
    private readonly platform: GatewayPlatform,
    publisher: Publisher,
  ) {
    this.routes = [
      ...ACCOUNT_ROUTES,
      ...CREDENTIAL_ROUTES,
      ...IMPORT_ROUTES,
      ...linkRoutes(platform.sessions),
      ...operatorKeyRoutes(platform.operators),
      ...ENCRYPTION_ROUTES,
      ...ERASURE_ROUTES,
      ...EVENT_LOOKUP_ROUTES,
      ...EVENT_TYPE_ROUTES,
      ...eventRoutes(publisher),
      ...FORMAT_ROUTES,
      ...PIPELINE_ROUTES,
    ];
  }

  /** Every publish passes here, so a known key is checked without a promise. */
  screen(request: ApiRequest, route: Route): void | Promise<void> {
    const { authorization } = request.headers;
    const grant = authorization ? this.platform.operators.holderOf(authorization) : this.operatorSession(request);
    if (grant instanceof Promise) return grant.then((found) => admit(request, route, found));
    if (grant) return admit(request, route, grant);
    throw new Refusal(
      'unauthenticated',
      'invalid_api_key',
      'The key in the Authorization header is not the admin key or an operator key.',
      'Authorization',
    );
  }

  private async operatorSession(request: ApiRequest): Promise<Grant> {
    const session = await this.platform.sessions.of(request);
    if (session && session.accountId === undefined) return session.grant;
    throw new Refusal(
      'unauthenticated',
      'missing_api_key',
      'Send the admin key as "Authorization: Bearer <key>".',
      'Authorization',
    );
  }
}

function admit(request: ApiRequest, { needs = 'administer' }: Route, grant: Grant): void {
  requirePermission(grant, needs);
  noteActor(request, grant.actor);
}
