import { within, Worker } from '@billhook/batching';
import { Endpoint } from '@billhook/contracts';
import { Database, plainArray, textArray } from '@billhook/database';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { Formats } from '../formats/formats';
import { EndpointStore } from './endpoint-store';
import { EndpointsTopic } from './endpoints-topic';
import { PublishedEndpoints } from './published-endpoints';

interface Stored {
  readonly id: string;
  readonly accountId: string;
  readonly version: number;
  /** Empty for a deleted endpoint, whose record has no secrets. */
  readonly wrappedKey: string;
}

const PAGE_ROWS = 2000;
const HOLD_START_MS = 10_000;
/** Besides the comparisons at the start and after every interruption. */
const COMPARE_EVERY_MS = 3_600_000;

/**
 * Puts back what the `endpoints` topic has lost, be it everything or only its latest records. Without that, a dispatcher
 * that starts would take an endpoint's earlier version for today's.
 */
@Injectable()
export class TopicRefiller implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly worker: Worker;
  private readonly refilled = Promise.withResolvers<void>();

  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
    private readonly store: EndpointStore,
    private readonly topic: EndpointsTopic,
    private readonly formats: Formats,
    private readonly published: PublishedEndpoints,
  ) {
    this.worker = new Worker(
      () => this.refill().then(this.refilled.resolve),
      COMPARE_EVERY_MS,
      throttledWarning(runtime.log, 'Cannot check that the endpoints topic is whole; trying again'),
    );
    published.onInterrupted = () => this.worker.nudge();
  }

  /** Holds up the start, so that the dispatcher of the same process finds the topic whole. */
  async onApplicationBootstrap(): Promise<void> {
    this.topic.outbox.start();
    this.worker.start();
    await within(HOLD_START_MS, this.refilled.promise);
  }

  async onModuleDestroy(): Promise<void> {
    await within(1000, this.worker.stop());
  }

  private async refill(): Promise<void> {
    let endpoints = 0;
    await this.published.catchUp();
    const formats = await this.refillFormats();
    for (let page = await this.storedAfter(undefined); page.length > 0; page = await this.storedAfter(page.at(-1))) {
      if (page.every((stored) => this.isPublished(stored))) continue;
      await this.published.readAllQueued();
      for (const stored of page.filter((one) => !this.isPublished(one))) {
        await this.store.republish(stored, this.published.endpoints.get(stored.id)?.version);
        endpoints++;
      }
    }
    endpoints += await this.eraseAgain();
    if (endpoints + formats === 0) return;
    this.runtime.log.error({ endpoints, formats }, 'The endpoints topic has lost records, and is being refilled');
    await this.published.readAllQueued();
  }

  private async refillFormats(): Promise<number> {
    const stored = await this.formats.stored();
    const lost = (): typeof stored =>
      stored.filter(({ name, version }) => version > (this.published.formatVersions.get(name) ?? 0));
    if (lost().length === 0) return 0;
    await this.published.readAllQueued();
    const formats = lost();
    for (const { name } of formats) await this.formats.republish(name, this.published.formatVersions.get(name));
    return formats.length;
  }

  private storedAfter(last: Stored | undefined): Promise<Stored[]> {
    return this.database.query<Stored>(
      `SELECT id, account_id AS "accountId", version,
         CASE WHEN deleted THEN '' ELSE wrapped END AS "wrappedKey"
       FROM subscription.endpoints JOIN subscription.data_keys USING (account_id)
       WHERE $1::uuid IS NULL OR id > $1 ORDER BY id LIMIT ${PAGE_ROWS}`,
      [last?.id ?? null],
    );
  }

  /** A key rotation writes the same version again. */
  private isPublished({ id, version, wrappedKey }: Stored): boolean {
    const found = this.published.endpoints.get(id);
    return (
      found !== undefined && (found.version > version || (found.version === version && found.wrappedKey === wrappedKey))
    );
  }

  /**
   * An erased account leaves no stream to compare with. It shows as endpoints whose account had a number from this
   * database, and is gone. A number that was never given out means a database from a backup instead.
   */
  private async eraseAgain(): Promise<number> {
    const live = [...this.published.endpoints].filter(([, { erased, accountNumber }]) => !erased && accountNumber > 0);
    const orphans = await this.database.query<{ id: string; number: number; account: { number: number } | null }>(
      `SELECT published.id, number, accounts.state AS account
       FROM unnest($1::text[], $2::text[], $3::int[]) published(id, account_id, number)
         LEFT JOIN subscription.accounts ON accounts.id = account_id
       WHERE number <= (SELECT last_value FROM subscription.account_numbers WHERE is_called)
         AND NOT EXISTS (SELECT FROM subscription.stream_events WHERE category = 'endpoint' AND stream_id = published.id)`,
      [
        textArray(live.map(([id]) => id)),
        textArray(live.map(([, { accountId }]) => accountId)),
        plainArray(live.map(([, { accountNumber }]) => accountNumber)),
      ],
    );
    const rows = orphans.filter(({ number, account }) => account?.number !== number);
    if (rows.length === 0) return 0;
    await this.published.readAllQueued();
    const endpoints = rows.flatMap(({ id }) => {
      const found = this.published.endpoints.get(id);
      return found && !found.erased ? [Endpoint.fromPartial({ id, ...found })] : [];
    });
    await this.topic.addErased(this.database, endpoints);
    return endpoints.length;
  }
}
