import {
  type ApiRequest,
  type Branding,
  type Caller,
  type Dialect,
  DIALECTS,
  headerOf,
  type Platform,
} from '@billhook/dialects';
import { isAccountId, Refusal } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { bearerCheck } from '@billhook/secrets';
import { Runtime } from '@billhook/service-host';
import { required } from '@billhook/settings';
import { Injectable } from '@nestjs/common';

/** Gives the routes the other services and the settings that they need. */
@Injectable()
export class GatewayPlatform implements Platform {
  readonly catalog: Peers['catalog'];
  readonly access: Peers['access'];
  readonly endpoints: Peers['endpoints'];
  readonly deliveryLog: Peers['deliveryLog'];
  readonly dispatch: Peers['dispatch'];
  readonly dialects: readonly Dialect[] = DIALECTS;
  readonly branding: Branding;
  readonly egressAddresses: readonly string[];
  readonly rateLimit: number | undefined;
  readonly isAdminKey: (authorization: unknown) => boolean;
  publicUrl: string;

  constructor({ settings }: Runtime, peers: Peers) {
    this.catalog = peers.catalog;
    this.access = peers.access;
    this.endpoints = peers.endpoints;
    this.deliveryLog = peers.deliveryLog;
    this.dispatch = peers.dispatch;
    this.branding = settings;
    this.egressAddresses = settings.egressAddresses;
    this.rateLimit = settings.rateLimit;
    this.isAdminKey = bearerCheck(required(settings, 'adminKeys'));
    this.publicUrl = settings.publicUrl?.replace(/\/+$/, '') ?? '';
  }

  listensOn(address: string): void {
    this.publicUrl ||= `http://${address.replace(/^(0\.0\.0\.0|\[::\]):/, 'localhost:')}`;
  }

  /** The operator acts for an account by sending the admin key, `Billhook-Account` and perhaps `Billhook-Mode`. */
  async delegateOf(request: ApiRequest): Promise<Caller | undefined> {
    const accountId = headerOf(request, 'billhook-account');
    if (accountId === undefined || !this.isAdminKey(request.headers.authorization)) return undefined;
    const mode = headerOf(request, 'billhook-mode') ?? 'live';
    if (mode !== 'live' && mode !== 'test')
      throw new Refusal(
        'malformed',
        'parameter_invalid_format',
        'Billhook-Mode must be live or test.',
        'Billhook-Mode',
      );
    if (!isAccountId(accountId)) throw Refusal.notFound('account');
    const account = await this.access.getAccount({ id: accountId });
    return {
      account,
      actor: 'operator',
      scopes: ['*'],
      scope: { accountId, livemode: mode === 'live', companyIds: [] },
    };
  }
}
