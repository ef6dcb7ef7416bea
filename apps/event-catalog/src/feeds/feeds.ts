import type { Feed } from '@billhook/contracts';
import { Database, deleteInBatches } from '@billhook/database';
import { Injectable } from '@nestjs/common';
import { FeedRow } from '../storage/entities';

const MAX_REMEMBERED = 200_000;

function keyOf({ accountId, livemode }: Feed): string {
  return (livemode ? 'l' : 't') + accountId;
}

/** An account may publish once its feeds are open, so accepting an event needs no other service. */
@Injectable()
export class Feeds {
  private readonly ids = new Map<string, number>();

  constructor(private readonly database: Database) {}

  find({ accountId, livemode }: Feed): Promise<FeedRow | null> {
    return this.database.manager.findOneBy(FeedRow, { account_id: accountId, livemode, open: true });
  }

  /** Only as good as the last `remember`. The statement that stores events fails on a feed that has closed since. */
  rememberedId(feed: Feed): number | undefined {
    return this.ids.get(keyOf(feed));
  }

  async remember(feeds: readonly Feed[]): Promise<void> {
    if (this.ids.size > MAX_REMEMBERED) this.forget();
    const unknown = feeds.filter((feed) => !this.ids.has(keyOf(feed))).map(({ accountId }) => accountId);
    if (unknown.length === 0) return;
    const rows = await this.database.query<FeedRow>(
      'SELECT id, account_id, livemode FROM event_catalog.feeds WHERE open AND account_id = ANY($1)',
      [unknown],
    );
    for (const { id, account_id: accountId, livemode } of rows) this.ids.set(keyOf({ accountId, livemode }), id);
  }

  forget(): void {
    this.ids.clear();
  }

  async open(accountId: string): Promise<void> {
    await this.database.query(
      `INSERT INTO event_catalog.feeds (account_id, livemode)
       SELECT $1, livemode FROM unnest('{true,false}'::boolean[]) livemode
       WHERE NOT EXISTS (SELECT FROM event_catalog.feeds WHERE open AND account_id = $1)
       ON CONFLICT DO NOTHING`,
      [accountId],
    );
  }

  /** Safe to repeat: the feeds close first, and their rows go last. */
  async erase(accountId: string): Promise<void> {
    const { manager } = this.database;
    await manager.update(FeedRow, { account_id: accountId }, { open: false });
    for (const { id } of await manager.findBy(FeedRow, { account_id: accountId, open: false })) {
      await deleteInBatches(this.database, 'event_catalog.events', 'feed_id = $1', [id]);
      await deleteInBatches(this.database, 'event_catalog.idempotency_keys', 'feed_id = $1', [id]);
      await manager.delete(FeedRow, { id });
    }
  }
}
