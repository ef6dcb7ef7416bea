import type { Endpoint, FeedRevision } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { feedKey } from '@billhook/domain';
import { Outbox } from '@billhook/outbox';
import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import { type BeforeApplicationShutdown, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { EndpointsTopic, flushed } from './endpoints-topic';

/**
 * Tells the catalog the revision of each change to what an endpoint wants. The catalog stamps new events with it, and
 * from that event on the change counts. It is told only once the change is on the `endpoints` topic, so whoever holds
 * an event can find every change that counts for it there.
 *
 * The outbox is apart from the topic's, so that a catalog that is down holds back no record, and a relay of release
 * 0.1.0 cannot drop an entry that it does not understand.
 */
@Injectable()
export class Revisions implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly outbox: Outbox<FeedRevision>;

  constructor(database: Database, runtime: Runtime, peers: Peers, topic: EndpointsTopic) {
    this.outbox = new Outbox(database, runtime, {
      table: 'subscription.revision_outbox',
      batchSize: 500,
      forward: async (revisions) => {
        await topic.takeEffect(false);
        await peers.catalog.raiseRevisions({ revisions });
      },
    });
  }

  onApplicationBootstrap(): void {
    this.outbox.start();
  }

  /** Before the topic's relay stops, as this one waits for it. */
  beforeApplicationShutdown(): Promise<void> {
    return this.outbox.stop();
  }

  /** In the transaction that queues the endpoint's record. `before` is the endpoint without the change. */
  async add(sql: Sql, endpoint: Endpoint, before: Endpoint | undefined): Promise<void> {
    const { accountId, livemode, accountNumber } = endpoint;
    const revision = newestRevision(endpoint);
    if (revision > newestRevision(before))
      await this.outbox.add(sql, [{ accountId, livemode, accountNumber, revision }]);
  }

  /** For new endpoints, in the order of their revisions. The last of each feed stands for the others. */
  addNew(sql: Sql, endpoints: readonly Endpoint[]): Promise<void> {
    const last = new Map(endpoints.map((endpoint) => [feedKey(endpoint), endpoint]));
    const entries = [...last.values()].map((endpoint) => {
      const { accountId, livemode, accountNumber } = endpoint;
      return { accountId, livemode, accountNumber, revision: newestRevision(endpoint) };
    });
    return this.outbox.add(
      sql,
      entries.filter(({ revision }) => revision > 0),
    );
  }

  nudge(): void {
    this.outbox.nudge();
  }

  /** Resolves once new events carry the revision of every committed change. */
  flush(withinMs?: number): Promise<void> {
    return flushed(this.outbox, withinMs);
  }
}

function newestRevision(endpoint: Endpoint | undefined): number {
  return Math.max(0, ...(endpoint?.interests ?? []).map(({ revision }) => revision));
}
