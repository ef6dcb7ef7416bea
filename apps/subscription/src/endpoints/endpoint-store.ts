import { Database, type Sql } from '@billhook/database';
import {
  type EndpointCommand,
  endpointDecider,
  type EndpointEvent,
  type EndpointState,
  Refusal,
} from '@billhook/domain';
import { type Change, EventStore } from '@billhook/event-store';
import { Runtime } from '@billhook/service-host';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { DataKeys } from '../access/data-keys';
import { Notices } from '../notices/notices';
import { EndpointRow } from '../storage/entities';
import { project } from '../storage/projection';
import { EndpointsTopic } from './endpoints-topic';

/** The endpoints' streams, and all that follows from an append: the projection, the topic and the notices. */
@Injectable()
export class EndpointStore implements OnModuleInit {
  readonly streams: EventStore<EndpointState, EndpointCommand, EndpointEvent>;

  constructor(
    database: Database,
    private readonly runtime: Runtime,
    private readonly dataKeys: DataKeys,
    private readonly topic: EndpointsTopic,
    private readonly notices: Notices,
  ) {
    this.streams = new EventStore(database, {
      name: 'endpoint',
      decider: endpointDecider,
      accountOf: ({ endpoint }) => endpoint.accountId,
      project: (sql, change) => this.project(sql, change),
    });
  }

  /** An empty topic beside stored endpoints means that Kafka has lost its data. */
  async onModuleInit(): Promise<void> {
    if (!(await this.topic.isEmpty())) return;
    const count = await this.streams.reproject();
    if (count > 0)
      this.runtime.log.warn(
        { count },
        'The endpoints topic was empty and is being refilled. Run "billhook restore" to queue what is still owed',
      );
  }

  async rebuild(): Promise<number> {
    const count = await this.streams.reproject();
    if (!(await this.topic.outbox.flush(600_000)))
      throw Refusal.unavailable('The endpoints are queued, but Kafka has not taken them yet.');
    return count;
  }

  private async project(sql: Sql, change: Change<EndpointState, EndpointEvent>): Promise<void> {
    const { before, after, version } = change;
    const { id, number, accountId, livemode, dialect, owner, companyId, status } = after.endpoint;
    // Its lock lets an account's new endpoints be counted one at a time.
    const wrappedKey = await this.dataKeys.lock(sql, accountId);
    if (!before) await this.checkRoom(sql, accountId, livemode);
    const columns = {
      number,
      account_id: accountId,
      livemode,
      dialect,
      owner,
      company_id: companyId,
      deleted: status === 'deleted',
    };
    await project(sql, 'endpoints', { id, version, ...columns, state: after });
    await this.topic.add(sql, after, wrappedKey, before?.endpoint.version);
    await this.notices.add(sql, change);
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
