import {
  Endpoint,
  type EndpointPage,
  type EndpointRef,
  type EndpointScope,
  type Feed,
  type HistoryEntry,
  type Interest,
  type ListEndpointsRequest,
  present,
} from '@billhook/contracts';
import { Conditions, Database, plainArray, textArray } from '@billhook/database';
import {
  type EndpointState,
  interestHistory,
  isUuid,
  normalId,
  Refusal,
  withoutCredentialSecrets,
} from '@billhook/domain';
import { type DataKey, openEndpoint } from '@billhook/secrets';
import { Injectable } from '@nestjs/common';
import { DataKeys } from '../access/data-keys';
import { Formats } from '../formats/formats';
import type { EndpointRow } from '../storage/entities';
import { auditTrail } from './audit-trail';
import { EndpointStore } from './endpoint-store';

/** Every read starts here, so none can forget whose endpoints it may see. */
function within(scope: EndpointScope | undefined): Conditions {
  const { accountId, livemode, dialect, owner, companyIds } = present(scope);
  return new Conditions()
    .and('account_id = ? AND livemode = ?', accountId, livemode)
    .and('dialect = ?', dialect)
    .and('owner = ?', owner)
    .oneOf('company_id', companyIds);
}

/** By its own id, or the one that it was imported with. A deleted endpoint may share that with a later one. */
function named(scope: EndpointScope | undefined, id: string): Conditions {
  const key = normalId(id);
  return isUuid(id)
    ? within(scope).and('(id = ? OR import_key = ?)', key, key)
    : within(scope).and('import_key = ?', key);
}

/** With its headers in clear, its signing secret only if asked for, and never the secrets of its credentials. */
function shownWith(dataKey: DataKey, state: EndpointState, withSecret = false): Endpoint {
  const { endpoint, sealedHeaders = '', sealedKeys = '', credentials } = state;
  const opened = openEndpoint(dataKey, endpoint, [
    sealedHeaders,
    withSecret ? sealedKeys : '',
    '',
    credentials?.sealed ?? '',
  ]);
  return { ...opened, ...withoutCredentialSecrets(opened), privateKey: undefined };
}

@Injectable()
export class EndpointQueries {
  constructor(
    private readonly database: Database,
    private readonly dataKeys: DataKeys,
    private readonly store: EndpointStore,
    private readonly formats: Formats,
  ) {}

  async find({ scope, id, number }: EndpointRef, includeDeleted = false): Promise<EndpointState> {
    const where = id === undefined ? within(scope).and('number = ?', number ?? 0) : named(scope, id);
    const [row] = await this.database.query<EndpointRow>(
      `SELECT state, deleted FROM subscription.endpoints WHERE ${where} ORDER BY deleted, id DESC`,
      where.parameters,
    );
    if (!row || (row.deleted && !includeDeleted)) throw Refusal.notFound('webhook endpoint');
    return row.state;
  }

  async get(ref: EndpointRef): Promise<Endpoint> {
    return this.shown(await this.find(ref));
  }

  async shown(state: EndpointState, withSecret = false): Promise<Endpoint> {
    const endpoint = shownWith(await this.dataKeys.of(state.endpoint.accountId), state, withSecret);
    return present((await this.formats.defining([endpoint]))[0]);
  }

  async list({ scope, limit, startingAfter, endingBefore }: ListEndpointsRequest): Promise<EndpointPage> {
    const where = within(scope)
      .and('NOT deleted')
      .and('number > ?', await this.numberOf(scope, startingAfter, 'starting_after'))
      .and('number < ?', await this.numberOf(scope, endingBefore, 'ending_before'));
    const backwards = endingBefore !== undefined && startingAfter === undefined;
    const rows = await this.database.query<EndpointRow>(
      `SELECT state FROM subscription.endpoints WHERE ${where} ORDER BY number ${backwards ? 'DESC' : 'ASC'} LIMIT ${limit ? limit + 1 : 'ALL'}`,
      where.parameters,
    );
    const dataKey = await this.dataKeys.of(present(scope).accountId);
    const endpoints = await this.formats.defining(
      rows.slice(0, limit || undefined).map(({ state }) => shownWith(dataKey, state)),
    );
    return { endpoints: backwards ? endpoints.reverse() : endpoints, hasMore: rows.length > endpoints.length };
  }

  /** Also of a deleted endpoint, which is when people most want to know who did what. */
  async history(ref: EndpointRef): Promise<HistoryEntry[]> {
    const { endpoint } = await this.find(ref, true);
    return auditTrail(await this.store.streams.read(endpoint.id));
  }

  /** For the other services, which name an endpoint that they already hold. So it takes no scope. */
  async interests(id: string): Promise<Interest[]> {
    return interestHistory(await this.store.streams.read(id));
  }

  /** For reconciliation, which needs no secret and no setting that does not decide who is owed an event. */
  async subscribers(feeds: readonly Feed[], deletedSince?: number): Promise<Endpoint[]> {
    const rows = await this.database.query<EndpointRow>(
      `SELECT state FROM unnest($1::text[], $2::boolean[]) feed(account_id, livemode), LATERAL (
         SELECT state FROM subscription.endpoints WHERE account_id = feed.account_id AND livemode = feed.livemode
           AND (NOT deleted OR deleted_at >= $3) OFFSET 0
       ) endpoint`,
      [
        textArray(feeds.map(({ accountId }) => accountId)),
        plainArray(feeds.map(({ livemode }) => livemode)),
        deletedSince,
      ],
    );
    return rows.map(({ state: { endpoint } }) => {
      const { id, accountId, livemode, dialect, status, epoch, ordered, createdAt, interests, interestsTruncated } =
        endpoint;
      return Endpoint.fromPartial({
        id,
        accountId,
        livemode,
        dialect,
        status,
        epoch,
        ordered,
        createdAt,
        interests,
        interestsTruncated,
      });
    });
  }

  /** A cursor stays good after its endpoint is deleted, so a client can delete as it walks. */
  private async numberOf(
    scope: EndpointScope | undefined,
    id: string | undefined,
    param: string,
  ): Promise<number | undefined> {
    if (id === undefined) return undefined;
    const where = named(scope, id);
    const [row] = await this.database.query<EndpointRow>(
      `SELECT number FROM subscription.endpoints WHERE ${where} ORDER BY deleted, id DESC`,
      where.parameters,
    );
    if (!row) throw Refusal.badCursor(param);
    return row.number;
  }
}
