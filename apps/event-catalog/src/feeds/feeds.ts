import type { Feed, FeedHead, FeedRevision, FeedsRequest, OpenedFeeds } from '@billhook/contracts';
import { Database, deleteInBatches, plainArray, textArray } from '@billhook/database';
import { feedKey } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { FeedRow } from '../storage/entities';

const MAX_REMEMBERED = 200_000;

/** The accounts as a table named `given`. `givenAccounts` makes its parameters. */
const GIVEN_ACCOUNTS =
  'unnest($1::text[], $2::int[], $3::boolean[], $4::int[]) given(account_id, number, shadow, changes)';

function givenAccounts(accounts: readonly FeedsRequest[]): unknown[] {
  return [
    textArray(accounts.map(({ accountId }) => accountId)),
    plainArray(accounts.map(({ accountNumber }) => accountNumber)),
    plainArray(accounts.map(({ shadow }) => shadow || undefined)),
    plainArray(accounts.map(({ shadowChanges = 0 }) => shadowChanges)),
  ];
}

/** A feed that does not exist counts as empty. */
export function headOf(row: FeedRow | null | undefined): FeedHead {
  return { sequence: row?.last_sequence ?? 0, revision: row?.revision, checkedThrough: row?.checked_through ?? 0 };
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
    return this.ids.get(feedKey(feed));
  }

  async remember(feeds: readonly Feed[]): Promise<void> {
    if (this.ids.size > MAX_REMEMBERED) this.forget();
    const unknown = feeds.filter((feed) => !this.ids.has(feedKey(feed))).map(({ accountId }) => accountId);
    if (unknown.length === 0) return;
    const rows = await this.database.query<FeedRow>(
      'SELECT id, account_id, livemode FROM event_catalog.feeds WHERE open AND account_id = ANY($1)',
      [unknown],
    );
    for (const { id, account_id: accountId, livemode } of rows) this.ids.set(feedKey({ accountId, livemode }), id);
  }

  forget(): void {
    this.ids.clear();
  }

  /** Makes the account's two feeds if it has none, and brings their shadow mode up to date. Safe to repeat. */
  async open(account: FeedsRequest): Promise<OpenedFeeds> {
    const { accountId, accountNumber, shadow, shadowChanges = 0 } = account;
    // An erased account leaves feeds behind if they were opened again while it was being erased.
    if (accountNumber !== undefined) await this.eraseWhere('open AND account_number < $2', accountId, accountNumber);
    await this.insertMissing([account]);
    if (shadowChanges === 0) return {};
    // Under the lock that numbers the events, so each is on one side of the switch.
    await this.database.query(
      `WITH locked AS (
         SELECT id FROM event_catalog.feeds WHERE open AND account_id = $1 AND coalesce(account_number = $2, true)
         ORDER BY id FOR UPDATE
       )
       UPDATE event_catalog.feeds
       SET shadow = $3, shadow_changes = $4, shadow_through = CASE WHEN shadow THEN last_sequence ELSE shadow_through END
       WHERE id IN (SELECT id FROM locked) AND shadow_changes < $4`,
      [accountId, accountNumber ?? null, shadow || null, shadowChanges],
    );
    return { shadowThrough: (await this.find({ accountId, livemode: true }))?.shadow_through ?? undefined };
  }

  /** Does what `open` does, with a few statements for all the accounts that are new, as nearly all of an import are. */
  async openMany(accounts: readonly FeedsRequest[]): Promise<void> {
    await this.insertMissing(accounts);
    const stale = await this.database.query<{ account_id: string }>(
      `SELECT DISTINCT account_id FROM ${GIVEN_ACCOUNTS} JOIN event_catalog.feeds USING (account_id)
       WHERE open AND (account_number < number OR shadow_changes < changes)`,
      givenAccounts(accounts),
    );
    const ids = new Set(stale.map(({ account_id: id }) => id));
    for (const account of accounts) if (ids.has(account.accountId)) await this.open(account);
  }

  async heads(feeds: readonly Feed[]): Promise<FeedHead[]> {
    const rows = await this.database.query<FeedRow>(
      'SELECT * FROM event_catalog.feeds WHERE open AND account_id = ANY($1)',
      [feeds.map(({ accountId }) => accountId)],
    );
    const byKey = new Map(rows.map((row) => [feedKey({ accountId: row.account_id, livemode: row.livemode }), row]));
    return feeds.map((feed) => headOf(byKey.get(feedKey(feed))));
  }

  /** Locks the feeds in the order of their ids, as storing events does, so the two cannot deadlock. */
  async raiseRevisions(revisions: readonly FeedRevision[]): Promise<void> {
    await this.database.query(
      `WITH wanted AS (
         SELECT feed.id, max(given.revision) AS revision
         FROM unnest($1::text[], $2::boolean[], $3::int[], $4::bigint[]) given(account_id, livemode, account_number, revision)
         JOIN event_catalog.feeds feed USING (account_id, livemode)
         WHERE open AND feed.revision < given.revision AND coalesce(feed.account_number, 0) <= given.account_number
         GROUP BY feed.id
       ), locked AS (
         SELECT id FROM event_catalog.feeds WHERE id IN (SELECT id FROM wanted) ORDER BY id FOR UPDATE
       )
       UPDATE event_catalog.feeds feed SET revision = greatest(feed.revision, wanted.revision)
       FROM wanted JOIN locked USING (id) WHERE feed.id = wanted.id`,
      [
        textArray(revisions.map(({ accountId }) => accountId)),
        plainArray(revisions.map(({ livemode }) => livemode)),
        plainArray(revisions.map(({ accountNumber }) => accountNumber)),
        plainArray(revisions.map(({ revision }) => revision)),
      ],
    );
  }

  erase({ accountId, accountNumber }: FeedsRequest): Promise<void> {
    return this.eraseWhere('coalesce(account_number <= $2, true)', accountId, accountNumber);
  }

  private async insertMissing(accounts: readonly FeedsRequest[]): Promise<void> {
    await this.database.query(
      `INSERT INTO event_catalog.feeds (account_id, livemode, account_number, shadow, shadow_changes)
       SELECT account_id, livemode, number, shadow, changes FROM ${GIVEN_ACCOUNTS}, unnest('{true,false}'::boolean[]) livemode
       WHERE NOT EXISTS (SELECT FROM event_catalog.feeds feed WHERE open AND feed.account_id = given.account_id)
       ON CONFLICT DO NOTHING`,
      givenAccounts(accounts),
    );
  }

  /** Safe to repeat: the feeds close first, and their rows go last. */
  private async eraseWhere(condition: string, accountId: string, accountNumber: number | undefined): Promise<void> {
    const closed = await this.database.query<FeedRow>(
      `WITH locked AS (
         SELECT id FROM event_catalog.feeds WHERE account_id = $1 AND ${condition} ORDER BY id FOR UPDATE
       ), closed AS (
         UPDATE event_catalog.feeds SET open = false WHERE id IN (SELECT id FROM locked)
       )
       SELECT id FROM locked`,
      [accountId, accountNumber ?? null],
    );
    for (const { id } of closed) {
      await deleteInBatches(this.database, 'event_catalog.events', 'feed_id = $1', [id]);
      await deleteInBatches(this.database, 'event_catalog.idempotency_keys', 'feed_id = $1', [id]);
      await deleteInBatches(this.database, 'event_catalog.own_ids', 'feed_id = $1', [id]);
      await this.database.manager.delete(FeedRow, { id });
    }
  }
}
