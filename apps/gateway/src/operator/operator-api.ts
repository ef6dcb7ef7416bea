import { type Api, type ApiRequest, nativeError, type Route } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { linkRoutes } from '../dashboard/link-routes';
import { GatewayPlatform } from '../platform';
import { Publisher } from '../publishing/publisher';
import { ACCOUNT_ROUTES } from './account-routes';
import { CREDENTIAL_ROUTES } from './credential-routes';
import { ENCRYPTION_ROUTES } from './encryption-routes';
import { ERASURE_ROUTES } from './erasure-routes';
import { eventRoutes } from './event-routes';
import { EVENT_TYPE_ROUTES } from './event-type-routes';
import { PIPELINE_ROUTES } from './pipeline-routes';
import { errorSchema } from './schemas';

/** Everything under `/admin/v1`. */
@Injectable()
export class OperatorApi implements Api {
  readonly about = {
    title: 'Operator',
    description:
      'The operator publishes events here, and manages accounts, their keys and the event catalog. It takes the admin key.',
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
      ...linkRoutes(platform.sessions),
      ...ENCRYPTION_ROUTES,
      ...ERASURE_ROUTES,
      ...EVENT_TYPE_ROUTES,
      ...eventRoutes(publisher),
      ...PIPELINE_ROUTES,
    ];
  }

  /** Every publish passes here, so the admin key is checked without a promise. */
  screen(request: ApiRequest): void | Promise<void> {
    const { authorization } = request.headers;
    if (this.platform.isAdminKey(authorization)) return;
    if (!authorization) return this.requireOperatorSession(request);
    throw new Refusal(
      'unauthenticated',
      'invalid_api_key',
      'The key in the Authorization header is not the admin key.',
      'Authorization',
    );
  }

  private async requireOperatorSession(request: ApiRequest): Promise<void> {
    const session = await this.platform.sessions.of(request);
    if (session && session.accountId === undefined) return;
    throw new Refusal(
      'unauthenticated',
      'missing_api_key',
      'Send the admin key as "Authorization: Bearer <key>".',
      'Authorization',
    );
  }
}
