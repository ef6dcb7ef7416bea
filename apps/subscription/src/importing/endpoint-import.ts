import { setImmediate as giveWay } from 'node:timers/promises';
import { type Endpoint, type Feed, present } from '@billhook/contracts';
import { plainArray, type Sql, textArray } from '@billhook/database';
import { dialectNamed } from '@billhook/dialects';
import {
  credentialsAfter,
  type EndpointCredentials,
  endpointDecider,
  type EndpointState,
  isUuid,
  newId,
  Refusal,
  SECRET_SETTING_NAMES,
  SETTING_NAMES,
  shownIdOf,
} from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import {
  checkedAssertionKey,
  hashSecret,
  keyPairOf,
  openEndpoint,
  sealedParts,
  type SecretShape,
} from '@billhook/secrets';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { DataKeys } from '../access/data-keys';
import { EndpointChecks } from '../endpoints/endpoint-checks';
import { endpointRow } from '../endpoints/endpoint-store';
import { EndpointsTopic } from '../endpoints/endpoints-topic';
import { cutAt, registrationOf } from '../endpoints/registration';
import { Revisions } from '../endpoints/revisions';
import { Formats } from '../formats/formats';
import { nextNumbers, raiseNumbers } from '../storage/projection';
import { type Batch, differing, type Item, newAmong, noteProblem, taken, type Write } from './batch';
import { insertAll, NewStreams } from './bulk-writes';

/** After this many rows, the deliveries and calls of the same process get a turn. */
const ROWS_PER_TURN = 50;

export interface CheckedEndpoint extends Item<Endpoint> {
  credentials: EndpointCredentials;
}

interface Stored {
  /** The place of the row that it answers to, from 1. */
  readonly place: number;
  readonly by: 'key' | 'number';
  readonly state: EndpointState;
}

/** As a dry run's `pending.endpoints` names it. */
function feedName({ accountId, livemode }: Feed): string {
  return `${accountId}/${livemode ? 'live' : 'test'}`;
}

/** With a space in it, so that it is never taken for an id. It is stored in clear, so the secret is left out. */
function fingerprintOf({ dialect, owner, url, events, companyId, filter }: Endpoint): string {
  return `row ${hashSecret(JSON.stringify([dialect, owner, url, events.toSorted(), companyId, filter]))}`;
}

/** An endpoint is recognised by its id, or else by its number, or else by where it first sent what. */
@Injectable()
export class EndpointImport {
  constructor(
    private readonly runtime: Runtime,
    private readonly peers: Peers,
    private readonly dataKeys: DataKeys,
    private readonly checks: EndpointChecks,
    private readonly formats: Formats,
    private readonly topic: EndpointsTopic,
    private readonly revisions: Revisions,
  ) {}

  /** The rules of any new endpoint. They look up host names, so they run together, and before any lock is taken. */
  async check(batch: Batch): Promise<CheckedEndpoint[]> {
    const items = batch.itemsOf('endpoint').map((item) => ({ ...item, credentials: {} }));
    const checks: Promise<void>[] = [];
    for (const item of items) {
      const check = this.checkOne(item).catch((error: unknown) => noteProblem(item.outcome, error));
      // Its failure is taken up below; until then it must not count as unhandled.
      check.catch(() => undefined);
      if (checks.push(check) % ROWS_PER_TURN === 0) await giveWay();
    }
    await Promise.all(checks);
    return items;
  }

  async plan(sql: Sql, batch: Batch, items: readonly CheckedEndpoint[]): Promise<Write> {
    const stored = Map.groupBy(await this.storedFor(sql, items), ({ place }) => items[place - 1]);
    const counts = await this.countsOf(sql, batch, items);
    const { maxEndpoints } = this.runtime.settings;
    // Also keeps each format from being deleted until the transaction ends.
    for (const [format, users] of Map.groupBy(items, ({ value }) => value.format)) {
      if (format === undefined) continue;
      await this.formats
        .require(format, sql)
        .catch((error: unknown) => users.forEach(({ outcome }) => noteProblem(outcome, error)));
    }

    const fresh = newAmong(items, (item) => {
      const { value } = item;
      const feed = feedName(value);
      batch.requireAccount(value.accountId);
      const client = value.owner === undefined ? undefined : batch.requireClient(value.owner);
      if (value.importedId) batch.claim('id', feed, value.importedId);
      if (value.number) batch.claim('number', feed, value.number);
      if (value.importFingerprint) batch.claim('url', feed, value.importFingerprint);
      if (this.recognise(batch, item, stored.get(item) ?? [])) return false;
      if (client?.revoked) throw Refusal.invalid('client_id', 'The OAuth client is revoked.');
      // A vendor whose dialect has only the standard signature has never given its receivers a secret.
      const isVerified = value.format !== undefined || !dialectNamed(value.dialect).standardSignature;
      if (value.secret === undefined && isVerified && !batch.request.newSecrets)
        throw Refusal.invalid('secret', 'secret is required, or the receiver would reject every delivery.');
      const count = (counts.get(feed) ?? 0) + 1;
      counts.set(feed, count);
      if (count <= maxEndpoints) return true;
      const message = `An account can have at most ${maxEndpoints} endpoints. Raise BILLHOOK_MAX_ENDPOINTS.`;
      throw Refusal.invalid('account_id', message, 'max_webhook_endpoints_reached');
    });
    return () => this.write(sql, batch, fresh);
  }

  private async checkOne(item: CheckedEndpoint): Promise<void> {
    const { value } = item;
    const { accountId, livemode, privateKey, previousPrivateKey } = value;
    if (!value.importedId && !value.number) value.importFingerprint = fingerprintOf(value);
    if (privateKey !== undefined) keyPairOf(privateKey);
    value.previousPrivateKey = previousPrivateKey && keyPairOf(previousPrivateKey, 'previous_signing_key').privateKey;
    item.credentials = await this.checks.ofNew(value, { accountId, livemode, companyIds: [] });
    const { authentication } = credentialsAfter({ url: value.url }, value, item.credentials);
    if (authentication) checkedAssertionKey(authentication);
  }

  /** True if the row's endpoint is stored. One that was deleted here counts, so that an import does not bring it back. */
  private recognise(batch: Batch, { value, outcome }: CheckedEndpoint, candidates: readonly Stored[]): boolean {
    const byKey = candidates.find(({ by }) => by === 'key')?.state;
    const byNumber = candidates.find(({ by }) => by === 'number')?.state;
    const isSameKind = byNumber?.endpoint.dialect === value.dialect && byNumber.endpoint.owner === value.owner;
    const found = byKey ?? (!value.importedId && isSameKind ? byNumber : undefined);
    if (!found) {
      if (byNumber && byNumber.endpoint.status !== 'deleted') throw taken('number', 'another endpoint of the account');
      return false;
    }
    outcome.id = shownIdOf(found.endpoint);
    const dataKey = this.dataKeys.unwrap(present(batch.accounts.get(value.accountId)).wrappedKey, value.accountId);
    const opened = openEndpoint(dataKey, found.endpoint, sealedParts(found));
    const compared = [...SETTING_NAMES, ...SECRET_SETTING_NAMES, 'status', 'secret', 'dialect'] as const;
    outcome.differs = opened.status === 'deleted' ? ['deleted'] : differing(value, opened, compared);
    return true;
  }

  private storedFor(sql: Sql, items: readonly CheckedEndpoint[]): Promise<Stored[]> {
    const endpoints = items.map(({ value }) => value);
    const own =
      'state, deleted FROM subscription.endpoints WHERE account_id = given.account_id AND livemode = given.livemode';
    return sql.query<Stored>(
      `SELECT place::int, by, state
       FROM unnest($1::text[], $2::boolean[], $3::text[], $4::uuid[], $5::int[])
         WITH ORDINALITY given(account_id, livemode, key, id, number, place), LATERAL (
         SELECT 'key' AS by, ${own} AND import_key = given.key
         UNION ALL SELECT 'key', ${own} AND id = given.id
         UNION ALL SELECT 'number', ${own} AND number = given.number OFFSET 0
       ) stored ORDER BY deleted`,
      [
        textArray(endpoints.map(({ accountId }) => accountId)),
        plainArray(endpoints.map(({ livemode }) => livemode)),
        textArray(endpoints.map(({ importedId, importFingerprint }) => importedId ?? importFingerprint)),
        plainArray(endpoints.map(({ importedId = '' }) => (isUuid(importedId) ? importedId : undefined))),
        plainArray(endpoints.map(({ number }) => number || undefined)),
      ],
    );
  }

  private async countsOf(
    sql: Sql,
    { request }: Batch,
    items: readonly CheckedEndpoint[],
  ): Promise<Map<string, number>> {
    const rows = await sql.query<Feed & { count: number }>(
      `SELECT account_id AS "accountId", livemode, count(*) FROM subscription.endpoints
       WHERE account_id = ANY($1) AND NOT deleted GROUP BY 1, 2`,
      [[...new Set(items.map(({ value }) => value.accountId))]],
    );
    const counts = new Map(Object.entries((request.dryRun && request.pending?.endpoints) || {}));
    for (const row of rows) counts.set(feedName(row), (counts.get(feedName(row)) ?? 0) + row.count);
    return counts;
  }

  private async write(sql: Sql, batch: Batch, items: readonly CheckedEndpoint[]): Promise<void> {
    if (items.length === 0) return;
    const { heads } = await this.peers.catalog.getFeedHeads({
      feeds: items.map(({ value: { accountId, livemode } }) => ({ accountId, livemode })),
    });
    await raiseNumbers(sql, 'endpoint_numbers', Math.max(...items.map(({ value }) => value.number)));
    const numbers = await nextNumbers(sql, 'endpoint_numbers', items.filter(({ value }) => !value.number).length);
    // One each, in the order of the topic: a dispatcher that has seen a revision takes it that it has seen all of it.
    const revisions = await nextNumbers(sql, 'revisions', items.length);
    const streams = new NewStreams('endpoint', endpointDecider);
    const made = [];
    const shapes = new Map<string, SecretShape>();
    for (const [index, { value, credentials, outcome }] of items.entries()) {
      const { accountId, livemode, dialect, owner } = value;
      const { account, wrappedKey } = present(batch.accounts.get(accountId));
      const number = value.number || present(numbers.shift());
      const identity = { id: newId(), number, accountId, accountNumber: account.number, livemode, dialect, owner };
      const wire = `${dialect} ${value.format}`;
      const shape = shapes.get(wire) ?? (await this.formats.secretShapeOf(value));
      shapes.set(wire, shape);
      const registration = registrationOf(
        this.dataKeys.unwrap(wrappedKey, accountId),
        shape,
        identity,
        value,
        credentials,
        true,
      );
      const head = present(heads[index]);
      const { state, version } = streams.begin(identity.id, accountId, [
        { type: 'RegisterEndpoint', ...registration, ...cutAt(head, present(revisions[index])), ...batch.stamp },
      ]);
      outcome.id = shownIdOf(state.endpoint);
      if (made.push({ state, version, wrappedKey }) % ROWS_PER_TURN === 0) await giveWay();
    }
    await streams.store(sql);
    await insertAll(
      sql,
      'endpoints',
      made.map(({ state, version }) => endpointRow(state, version)),
    );
    await this.topic.addNew(sql, made);
    await this.revisions.addNew(
      sql,
      made.map(({ state }) => state.endpoint),
    );
  }
}
