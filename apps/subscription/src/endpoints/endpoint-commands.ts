import { isDeepStrictEqual } from 'node:util';
import {
  type CreateEndpointRequest,
  type Endpoint,
  type EndpointAction,
  type Feed,
  type FeedHead,
  type NoteReplayRequest,
  present,
  type UpdateEndpointRequest,
} from '@billhook/contracts';
import { Database } from '@billhook/database';
import { CREDENTIAL_NAMES, newId, SECRET_SETTING_NAMES, SETTING_NAMES } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { newSigningKeys, openEndpoint, sealedParts, sealHeaders } from '@billhook/secrets';
import { Injectable } from '@nestjs/common';
import { Accounts } from '../access/accounts';
import { DataKeys } from '../access/data-keys';
import { Formats } from '../formats/formats';
import { CertificateWatch } from '../notices/certificate-watch';
import { Notices } from '../notices/notices';
import { EndpointRow } from '../storage/entities';
import { nextNumber, raiseNumbers } from '../storage/projection';
import { credentialsToStore } from './credential-changes';
import { EndpointChecks } from './endpoint-checks';
import { EndpointQueries } from './endpoint-queries';
import { EndpointStore } from './endpoint-store';
import { EndpointsTopic } from './endpoints-topic';
import { cutAt, pick, registrationOf } from './registration';
import { Revisions } from './revisions';

/** Gathers what a decision needs from the outside world, runs it, and answers once it has taken effect. */
@Injectable()
export class EndpointCommands {
  constructor(
    private readonly database: Database,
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
    private readonly checks: EndpointChecks,
  ) {}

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
    const credentials = await this.checks.ofNew(given, present(scope), mustResolve);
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
    await this.checks.ofSettings(wanted, toCheck, present(ref?.scope), mustResolve);
    const credentials = await this.checks.ofCredentials(pick(wanted, named(CREDENTIAL_NAMES)), endpoint);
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
  private async prepare({ accountId, livemode }: Feed): Promise<FeedHead> {
    await this.topic.checkReachable();
    return this.peers.catalog.getFeedHead({ accountId, livemode });
  }

  /** Also after a command that changed nothing: it may repeat one that was saved but not answered. */
  private async takeEffect(head: FeedHead, mayBeInUse: boolean): Promise<void> {
    await Promise.all([this.topic.takeEffect(mayBeInUse), head.revision !== undefined && this.revisions.flush()]);
  }
}
