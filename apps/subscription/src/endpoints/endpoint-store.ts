import type { Endpoint } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import {
  type EndpointCommand,
  endpointDecider,
  type EndpointEvent,
  type EndpointState,
  isUuid,
  nextCertificateWarningAt,
  Refusal,
} from '@billhook/domain';
import { type Change, EventStore } from '@billhook/event-store';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { DataKeys } from '../access/data-keys';
import { Formats } from '../formats/formats';
import { Notices } from '../notices/notices';
import { AccountRow, EndpointRow } from '../storage/entities';
import { nextNumber, project } from '../storage/projection';
import { EndpointsTopic } from './endpoints-topic';
import { Revisions } from './revisions';

/** The endpoints' streams, and all that follows from an append: the projection, the topic, revisions and notices. */
@Injectable()
export class EndpointStore {
  readonly streams: EventStore<EndpointState, EndpointCommand, EndpointEvent>;

  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
    private readonly dataKeys: DataKeys,
    private readonly topic: EndpointsTopic,
    private readonly revisions: Revisions,
    private readonly notices: Notices,
    private readonly formats: Formats,
  ) {
    this.streams = new EventStore(database, {
      name: 'endpoint',
      decider: endpointDecider,
      accountOf: ({ endpoint }) => endpoint.accountId,
      project: (sql, change) => this.project(sql, change),
    });
  }

  /**
   * Runs a command while the account is locked. The revision is drawn under that lock, so an account's revisions are
   * in commit order: when one is on the topic, all lower ones are.
   */
  execute(
    { id, accountId }: Pick<Endpoint, 'id' | 'accountId'>,
    commandFor: (state: EndpointState | undefined, revision: number) => EndpointCommand,
  ): Promise<Change<EndpointState, EndpointEvent>> {
    const lock = async (sql: Sql): Promise<number> => {
      await this.dataKeys.lock(sql, accountId);
      return nextNumber(sql, 'revisions');
    };
    return this.streams.executeUnder(id, lock, commandFor);
  }

  async rebuild(): Promise<number> {
    await this.formats.republishAll();
    const count = await this.streams.reproject();
    if (!(await this.topic.outbox.flush(600_000)))
      throw Refusal.unavailable('The endpoints are queued, but Kafka has not taken them yet.');
    return count;
  }

  /** Queues the endpoint's record again, in the place of the version that the topic still has. */
  async republish(
    { id, accountId }: Pick<Endpoint, 'id' | 'accountId'>,
    publishedVersion: number | undefined,
  ): Promise<void> {
    await this.database.transaction(async (sql) => {
      const wrappedKey = await this.dataKeys.lock(sql, accountId);
      const state = await this.streams.load(id, sql);
      if (state) await this.topic.add(sql, state, wrappedKey, publishedVersion);
    });
  }

  private async project(sql: Sql, change: Change<EndpointState, EndpointEvent>): Promise<void> {
    const { before, after, version } = change;
    const { accountId, livemode, format } = after.endpoint;
    // Its lock lets an account's new endpoints be counted one at a time.
    const wrappedKey = await this.dataKeys.lock(sql, accountId);
    if (!before) {
      await this.checkSameAccount(sql, after.endpoint);
      await this.checkRoom(sql, accountId, livemode);
      await this.checkIdsFree(sql, after.endpoint);
    }
    if (format !== undefined && format !== before?.endpoint.format) await this.formats.require(format, sql);
    await project(sql, 'endpoints', endpointRow(after, version));
    await this.topic.add(sql, after, wrappedKey, before?.endpoint.version);
    // A rebuild has no events, and tells the catalog again.
    await this.revisions.add(sql, after.endpoint, change.events.length > 0 ? before?.endpoint : undefined);
    await this.notices.add(sql, change);
  }

  /** The account may have been erased and made again since the registration began. */
  private async checkSameAccount(sql: Sql, { accountId, accountNumber }: Endpoint): Promise<void> {
    const account = await sql.manager.findOneBy(AccountRow, { id: accountId });
    if (account?.state.number !== accountNumber) throw Refusal.notFound('account');
  }

  /** Only an imported id or number can be taken, and only the account's own endpoints can have taken it. */
  private async checkIdsFree(sql: Sql, { accountId, livemode, number, importedId }: Endpoint): Promise<void> {
    const own = 'FROM subscription.endpoints WHERE account_id = $1 AND livemode = $2 AND NOT deleted';
    const [taken] = await sql.query<{ field: string }>(
      `SELECT 'id' AS field ${own} AND (import_key = $3 OR id = $4) UNION ALL SELECT 'number' ${own} AND number = $5`,
      [accountId, livemode, importedId, isUuid(importedId ?? '') ? importedId : null, number],
    );
    if (!taken) return;
    const message = `The account already has an endpoint with this ${taken.field}.`;
    throw new Refusal('conflict', 'resource_conflict', message, taken.field);
  }

  private async checkRoom(sql: Sql, accountId: string, livemode: boolean): Promise<void> {
    const { maxEndpoints } = this.runtime.settings;
    if ((await sql.manager.countBy(EndpointRow, { account_id: accountId, livemode, deleted: false })) < maxEndpoints)
      return;
    throw Refusal.invalid(
      undefined,
      `An account can have at most ${maxEndpoints} endpoints.`,
      'max_webhook_endpoints_reached',
    );
  }
}

export function endpointRow(
  state: EndpointState,
  version: number,
): { id: string; version: number } & Record<string, unknown> {
  const { id, number, accountId, livemode, dialect, owner, companyId, status, updatedAt } = state.endpoint;
  return {
    id,
    version,
    number,
    account_id: accountId,
    livemode,
    dialect,
    owner,
    company_id: companyId,
    format: state.endpoint.format,
    deleted: status === 'deleted',
    deleted_at: status === 'deleted' ? updatedAt : undefined,
    import_key: state.endpoint.importedId ?? state.endpoint.importFingerprint,
    certificate_warning_at: nextCertificateWarningAt(state),
    state,
  };
}
