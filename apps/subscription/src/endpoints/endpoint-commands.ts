import { isDeepStrictEqual } from 'node:util';
import {
  type CreateEndpointRequest,
  type Endpoint,
  type EndpointAction,
  type EndpointScope,
  type Feed,
  type FeedHead,
  type HealthReport,
  type NoteReplayRequest,
  present,
  type UpdateEndpointRequest,
} from '@billhook/contracts';
import { Database } from '@billhook/database';
import { dialectNamed } from '@billhook/dialects';
import {
  compileFilter,
  CREDENTIAL_NAMES,
  DAY_MS,
  type EndpointCredentials,
  lastFailureOf,
  newId,
  Refusal,
  SECRET_SETTING_NAMES,
  SETTING_NAMES,
} from '@billhook/domain';
import { admittedAddresses, Targets } from '@billhook/egress';
import { checkIncludeFields } from '@billhook/formats';
import { Peers } from '@billhook/rpc';
import { checkedCredentials, newSigningKeys, openEndpoint, sealedParts, sealHeaders } from '@billhook/secrets';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { Accounts } from '../access/accounts';
import { DataKeys } from '../access/data-keys';
import { Formats } from '../formats/formats';
import { CertificateWatch } from '../notices/certificate-watch';
import { Notices } from '../notices/notices';
import { EndpointRow } from '../storage/entities';
import { nextNumber, raiseNumbers } from '../storage/projection';
import { credentialsToStore } from './credential-changes';
import { EndpointQueries } from './endpoint-queries';
import { EndpointStore } from './endpoint-store';
import { EndpointsTopic } from './endpoints-topic';
import { cutAt, pick, registrationOf } from './registration';
import { Revisions } from './revisions';

/** Gathers what a decision needs from the outside world, runs it, and answers once it has taken effect. */
@Injectable()
export class EndpointCommands {
  private readonly targets: Targets;

  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
    private readonly peers: Peers,
    private readonly accounts: Accounts,
    private readonly dataKeys: DataKeys,
    private readonly store: EndpointStore,
    private readonly queries: EndpointQueries,
    private readonly topic: EndpointsTopic,
    private readonly revisions: Revisions,
    private readonly notices: Notices,
    private readonly certificates: CertificateWatch,
    private readonly formats: Formats,
  ) {
    this.targets = Targets.from(runtime.settings);
  }

  async create({
    scope,
    endpoint,
    actor,
    operationId: id = newId(),
    mustResolve,
    imported,
  }: CreateEndpointRequest): Promise<Endpoint> {
    const { accountId, livemode, dialect, owner } = present(scope);
    const given = present(endpoint);
    const credentials = await this.checkNew(given, present(scope), mustResolve);
    const account = await this.accounts.get(accountId);
    const dataKey = await this.dataKeys.of(accountId);
    if (imported) await raiseNumbers(this.database, 'endpoint_numbers', given.number);
    const number = (imported && given.number) || (await nextNumber(this.database, 'endpoint_numbers'));
    const identity = {
      id,
      number,
      accountId,
      accountNumber: account.number,
      livemode,
      dialect: present(dialect),
      owner,
    };
    const shape = await this.formats.secretShapeOf({ format: given.format, dialect: identity.dialect });
    const registration = registrationOf(dataKey, shape, identity, given, credentials, imported);
    const head = await this.prepare({ accountId, livemode });
    const { after } = await this.store.execute({ id, accountId }, (_state, revision) => ({
      type: 'RegisterEndpoint',
      ...registration,
      ...cutAt(head, revision),
      actor,
      at: Date.now(),
    }));
    if (registration.credentials) this.certificates.nudge();
    await this.takeEffect(head, false);
    return this.queries.shown(after, true);
  }

  /** Refuses what a new endpoint may not have, and returns its credentials as they are to be stored. */
  async checkNew(given: Endpoint, scope: EndpointScope, mustResolve = false): Promise<EndpointCredentials> {
    await this.check(given, SETTING_NAMES, scope, mustResolve);
    return this.checkCredentials(pick(given, CREDENTIAL_NAMES));
  }

  async update({
    ref,
    changes: given,
    fields,
    actor,
    expectedVersion,
    mustResolve,
  }: UpdateEndpointRequest): Promise<Endpoint> {
    const endpoint = await this.queries.get(present(ref));
    const wanted = present(given);
    const named = <Name extends string>(names: readonly Name[]): Name[] =>
      names.filter((name) => fields.includes(name));
    // An unchanged URL is not checked again: an endpoint whose host has gone bad must still be editable.
    const toCheck = named(SETTING_NAMES).filter((name) => name !== 'url' || wanted.url !== endpoint.url);
    await this.check(wanted, toCheck, present(ref?.scope), mustResolve);
    const credentials = await this.checkCredentials(pick(wanted, named(CREDENTIAL_NAMES)), endpoint);
    const dataKey = await this.dataKeys.of(endpoint.accountId);
    const changes = Object.fromEntries(named(SETTING_NAMES).map((name) => [name, wanted[name] ?? null]));
    const status = fields.includes('status') ? wanted.status : undefined;
    const head = await this.prepare(endpoint);

    const { after } = await this.store.execute(endpoint, (state, revision) => {
      // As it is under the lock: another change may have moved the URL or stored credentials since it was read.
      const current = state ? openEndpoint(dataKey, state.endpoint, sealedParts(state)) : endpoint;
      const next = { ...current, ...pick(wanted, named(['url', ...SECRET_SETTING_NAMES])) };
      const differing = named(SECRET_SETTING_NAMES).filter((name) => !isDeepStrictEqual(current[name], wanted[name]));
      const sealedHeaders = differing.length > 0 ? sealHeaders(dataKey, endpoint.id, next) : undefined;
      return {
        type: 'ChangeEndpoint',
        changes,
        status,
        sealedHeaders,
        credentials: credentialsToStore(dataKey, endpoint.id, current, next, credentials),
        expectedVersion,
        ...cutAt(head, revision),
        actor,
        at: Date.now(),
      };
    });
    this.notices.nudge();
    if (after.credentials) this.certificates.nudge();
    await this.takeEffect(head, true);
    return this.queries.shown(after);
  }

  async rotateSecret({ ref, actor, operationId = newId(), graceSeconds }: EndpointAction): Promise<Endpoint> {
    const { id, accountId, dialect, format } = (await this.queries.find(present(ref))).endpoint;
    const shape = await this.formats.secretShapeOf({ format, dialect });
    const keys = newSigningKeys(await this.dataKeys.of(accountId), id, shape);
    await this.topic.checkReachable();
    const { after } = await this.store.execute({ id, accountId }, () => ({
      type: 'RotateSecret',
      keys,
      graceSeconds,
      operationId,
      actor,
      at: Date.now(),
    }));
    await this.topic.takeEffect(true);
    return this.queries.shown(after, true);
  }

  /** Returns the endpoint as it was. */
  async delete({ ref, actor }: EndpointAction): Promise<Endpoint> {
    const endpoint = await this.queries.get(present(ref));
    await this.takeEffect(await this.remove(endpoint, actor), true);
    return endpoint;
  }

  async deleteAll(which: { owner: string }, actor: string): Promise<void> {
    const rows = await this.database.manager.findBy(EndpointRow, { ...which, deleted: false });
    let head: FeedHead | undefined;
    for (const { state } of rows) head = await this.remove(state.endpoint, actor);
    if (head) await this.takeEffect(head, true);
  }

  async noteReplay({ ref, actor, what, operationId }: NoteReplayRequest): Promise<void> {
    const { id, accountId } = (await this.queries.find(present(ref))).endpoint;
    await this.store.execute({ id, accountId }, () => ({
      type: 'NoteReplay',
      what,
      operationId,
      actor,
      at: Date.now(),
    }));
    this.topic.outbox.nudge();
  }

  async reportHealth(report: HealthReport): Promise<void> {
    await this.notices.addReported(report);
    if (report.givenUp || report.nearsDisabling) return;
    const { attempt: reported, failureStreak: streak, failingSince } = report;
    const attempt = present(reported);
    const stamp = { epoch: attempt.epoch, actor: 'billhook', at: Date.now() };
    const { disableAfterDays } = this.runtime.settings;
    const failure = {
      failure: lastFailureOf(attempt),
      streak,
      failingSince: failingSince ?? stamp.at,
      failedAt: attempt.completedAt ?? attempt.createdAt,
      goneDisables: dialectNamed(attempt.dialect).goneDisables,
      oneFailureMailADay: dialectNamed(attempt.dialect).oneFailureMailADay,
      disableAfterMs: disableAfterDays && disableAfterDays * DAY_MS,
    };
    const head = await this.headOf(attempt);
    await this.store.execute({ id: attempt.endpointId, accountId: attempt.accountId }, (_state, revision) =>
      attempt.status === 'delivered'
        ? { type: 'ReportSuccess', ...stamp }
        : { type: 'ReportFailure', ...failure, ...cutAt(head, revision), ...stamp },
    );
    this.revisions.nudge();
    this.topic.outbox.nudge();
    this.notices.nudge();
  }

  private async remove(endpoint: Endpoint, actor: string): Promise<FeedHead> {
    const head = await this.prepare(endpoint);
    await this.store.execute(endpoint, (_state, revision) => ({
      type: 'DeleteEndpoint',
      ...cutAt(head, revision),
      actor,
      at: Date.now(),
    }));
    return head;
  }

  /** Makes sure that a change can take effect, and returns the place in the feed before which it will not count. */
  private async prepare(feed: Feed): Promise<FeedHead> {
    await this.topic.checkReachable();
    return this.headOf(feed);
  }

  private headOf({ accountId, livemode }: Feed): Promise<FeedHead> {
    return this.peers.catalog.getFeedHead({ accountId, livemode });
  }

  /** Also after a command that changed nothing: it may repeat one that was saved but not answered. */
  private async takeEffect(head: FeedHead, mayBeInUse: boolean): Promise<void> {
    await Promise.all([this.topic.takeEffect(mayBeInUse), head.revision !== undefined && this.revisions.flush()]);
  }

  private async checkCredentials(given: EndpointCredentials, current?: Endpoint): Promise<EndpointCredentials> {
    const tokenUrl = given.authentication?.tokenUrl;
    if (tokenUrl !== undefined && tokenUrl !== current?.authentication?.tokenUrl)
      await this.targets.check(tokenUrl, false, 'authentication.token_url');
    return checkedCredentials(given, Date.now());
  }

  /** The rules that hold in every dialect. */
  private async check(
    endpoint: Endpoint,
    names: readonly string[],
    scope: EndpointScope,
    mustResolve: boolean,
  ): Promise<void> {
    const { egressAddresses } = this.runtime.settings;
    if (
      names.includes('companyId') &&
      scope.companyIds.length > 0 &&
      !scope.companyIds.includes(endpoint.companyId ?? '')
    ) {
      throw new Refusal(
        'forbidden',
        'insufficient_scope',
        'company_id must be one of the companies that the API key or session is tied to.',
        'company_id',
      );
    }
    if (names.includes('filter') && endpoint.filter !== undefined) compileFilter(endpoint.filter);
    if (names.includes('format') && endpoint.format !== undefined) await this.formats.require(endpoint.format);
    if (names.includes('includeFields') && endpoint.includeFields) checkIncludeFields(endpoint.includeFields.paths);
    if (
      names.includes('ipAllowlist') &&
      egressAddresses.length > 0 &&
      admittedAddresses(egressAddresses, endpoint.ipAllowlist).length === 0
    ) {
      throw Refusal.invalid(
        'ip_allowlist',
        `ip_allowlist admits none of the addresses that deliveries come from: ${egressAddresses.join(', ')}.`,
      );
    }
    if (names.includes('url')) await this.targets.check(endpoint.url, mustResolve);
  }
}
