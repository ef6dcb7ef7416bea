import type { Brand } from '@billhook/brand';
import {
  type ApiRequest,
  type Branding,
  type Caller,
  type ServedDialect,
  DIALECTS,
  headerOf,
  type Offer,
  type Platform,
} from '@billhook/dialects';
import { type Grant, isAccountId, type Permission, Refusal, requirePermission } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import { required } from '@billhook/settings';
import { Injectable } from '@nestjs/common';
import { brandOf } from './dashboard/brand-routes';
import { Sessions } from './dashboard/sessions';
import { basePathOf } from './http/path-prefix';
import { Operators } from './operator/operators';

/** Gives the routes the other services and the settings that they need. */
@Injectable()
export class GatewayPlatform implements Platform {
  readonly catalog: Peers['catalog'];
  readonly access: Peers['access'];
  readonly endpoints: Peers['endpoints'];
  readonly deliveryLog: Peers['deliveryLog'];
  readonly dispatch: Peers['dispatch'];
  readonly dialects: readonly ServedDialect[] = DIALECTS;
  readonly branding: Branding;
  readonly brand: Brand;
  readonly offer: Offer;
  readonly basePath: string;
  readonly egressAddresses: readonly string[];
  readonly rateLimit: number | undefined;
  readonly operators: Operators;
  readonly sessions: Sessions;
  publicUrl: string;

  constructor({ settings }: Runtime, peers: Peers) {
    this.catalog = peers.catalog;
    this.access = peers.access;
    this.endpoints = peers.endpoints;
    this.deliveryLog = peers.deliveryLog;
    this.dispatch = peers.dispatch;
    this.branding = settings;
    this.basePath = basePathOf(settings.publicUrl);
    this.brand = brandOf(settings, this.basePath);
    this.offer = settings;
    this.egressAddresses = settings.egressAddresses;
    this.rateLimit = settings.rateLimit;
    this.operators = new Operators(peers.operatorKeys, required(settings, 'adminKeys'));
    this.sessions = new Sessions(
      this,
      this.operators,
      required(settings, 'adminKeys'),
      settings.frameAncestors.length > 0,
    );
    this.publicUrl = settings.publicUrl?.replace(/\/+$/, '') ?? '';
  }

  listensOn(address: string): void {
    this.publicUrl ||= `http://${address.replace(/^(0\.0\.0\.0|\[::\]):/, 'localhost:')}`;
  }

  /**
   * The operator acts for the account in `Billhook-Account`, with one of its keys or a session. An account's session acts
   * for that account. Either may send `Billhook-Mode`.
   */
  async delegateOf(request: ApiRequest, needs: Permission): Promise<Caller | undefined> {
    const named = headerOf(request, 'billhook-account');
    if (named !== undefined) {
      const grant = await this.operators.holderOf(request.headers.authorization);
      if (grant) return this.actingFor(request, named, grant, needs);
    }
    const session = await this.sessions.of(request);
    if (!session) return undefined;
    if (session.accountId === undefined)
      return named === undefined ? undefined : this.actingFor(request, named, session.grant, needs);
    // Refused rather than ignored: a browser tab left from an earlier sign-in would otherwise show and change this
    // account while it displays the name of another.
    if (named !== undefined && named !== session.accountId)
      throw new Refusal('forbidden', 'wrong_account', 'You are signed in to another account.', 'Billhook-Account');
    return this.actingFor(request, session.accountId, session.grant, needs);
  }

  private async actingFor(request: ApiRequest, accountId: string, grant: Grant, needs: Permission): Promise<Caller> {
    requirePermission(grant, needs);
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
      actor: grant.actor,
      permissions: grant.permissions,
      scopes: ['*'],
      scope: { accountId, livemode: mode === 'live', companyIds: [...(grant.companyIds ?? [])] },
    };
  }
}
