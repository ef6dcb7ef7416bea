import { type Api, type ApiRequest, nativeError, type Route } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { GatewayPlatform } from '../platform';
import { Publisher } from '../publishing/publisher';
import { ACCOUNT_ROUTES } from './account-routes';
import { CREDENTIAL_ROUTES } from './credential-routes';
import { eventRoutes } from './event-routes';
import { EVENT_TYPE_ROUTES } from './event-type-routes';
import { PIPELINE_ROUTES } from './pipeline-routes';

/** Everything under `/admin/v1`. */
@Injectable()
export class OperatorApi implements Api {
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
      ...EVENT_TYPE_ROUTES,
      ...eventRoutes(publisher),
      ...PIPELINE_ROUTES,
    ];
  }

  screen({ headers: { authorization } }: ApiRequest): void {
    if (this.platform.isAdminKey(authorization)) return;
    if (!authorization)
      throw new Refusal(
        'unauthenticated',
        'missing_api_key',
        'Send the admin key as "Authorization: Bearer <key>".',
        'Authorization',
      );
    throw new Refusal(
      'unauthenticated',
      'invalid_api_key',
      'The key in the Authorization header is not the admin key.',
      'Authorization',
    );
  }
}
