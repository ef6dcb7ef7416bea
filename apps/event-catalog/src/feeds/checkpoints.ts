import { Event, type ListUncheckedRequest, type UncheckedStretch } from '@billhook/contracts';
import { Database, plainArray, toMs } from '@billhook/database';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { EventRelay } from '../accepting/event-relay';
import type { EventRow, FeedRow } from '../storage/entities';

const PAGE_EVENTS = 1000;
/** Covers a transaction that has taken its time stamp and not committed yet. */
const COMMIT_MARGIN_MS = 1000;

/** Reconciliation's place in each feed. It is kept beside the feed, so it is erased with it and retention can heed it. */
@Injectable()
export class Checkpoints implements OnApplicationBootstrap {
  constructor(
    private readonly database: Database,
    private readonly relay: EventRelay,
  ) {}

  onApplicationBootstrap(): Promise<void> {
    return this.flagWhere('true', []);
  }

  async relayedUntil(): Promise<number> {
    return Date.now() - (await this.relay.outbox.ageMs()) - COMMIT_MARGIN_MS;
  }

  /** The feeds share a page equally, so a large one holds up no other. */
  async unchecked({ afterFeed, maxFeeds }: ListUncheckedRequest): Promise<UncheckedStretch[]> {
    const feeds = await this.database.query<FeedRow>(
      'SELECT * FROM event_catalog.feeds WHERE unchecked AND open AND id > $1 ORDER BY id LIMIT $2',
      [afterFeed, maxFeeds],
    );
    if (feeds.length === 0) return [];
    const share = shareOf(feeds.map((feed) => feed.last_sequence - feed.checked_through));
    const rows = await this.database.queryInIndexOrder<EventRow & { created_ms: number }>(
      `SELECT event.* FROM unnest($1::int[], $2::bigint[], $3::bigint[]) feed(id, after, through), LATERAL (
         SELECT id, feed_id, sequence, ${toMs('created')} AS created_ms, type, company_id, test_endpoint_id, names, revision, number
         FROM event_catalog.events WHERE feed_id = feed.id AND sequence > feed.after AND sequence <= feed.through ORDER BY sequence LIMIT ${share}
       ) event`,
      (['id', 'checked_through', 'last_sequence'] as const).map((column) =>
        plainArray(feeds.map((feed) => feed[column])),
      ),
    );
    const byFeed = Map.groupBy(rows, ({ feed_id }) => feed_id);
    return feeds.map(({ id: feedId, account_id: accountId, livemode, last_sequence }) => {
      const events = (byFeed.get(feedId) ?? []).map((row) =>
        Event.fromPartial({
          id: row.id,
          accountId,
          livemode,
          sequence: row.sequence,
          created: row.created_ms,
          type: row.type,
          companyId: row.company_id ?? undefined,
          testEndpointId: row.test_endpoint_id ?? undefined,
          names: row.names ?? {},
          revision: row.revision ?? undefined,
          number: row.number ?? undefined,
        }),
      );
      const throughSequence = events[share - 1]?.sequence ?? last_sequence;
      return { feedId, accountId, livemode, events, throughSequence, hasMore: throughSequence < last_sequence };
    });
  }

  /** Locks the feeds in the order of their ids, as storing events does, so the two cannot deadlock. */
  async advance(stretches: readonly UncheckedStretch[]): Promise<void> {
    await this.database.query(
      `WITH locked AS (SELECT id FROM event_catalog.feeds WHERE id = ANY($1::int[]) ORDER BY id FOR UPDATE)
       UPDATE event_catalog.feeds feed
       SET checked_through = greatest(checked_through, through), unchecked = last_sequence > greatest(checked_through, through)
       FROM unnest($1::int[], $2::bigint[]) checked(id, through) JOIN locked USING (id) WHERE feed.id = checked.id`,
      [
        plainArray(stretches.map(({ feedId }) => feedId)),
        plainArray(stretches.map(({ throughSequence }) => throughSequence)),
      ],
    );
  }

  async uncheckedCount(): Promise<number> {
    const [row] = await this.database.query<{ count: number }>(
      'SELECT coalesce(sum(last_sequence - checked_through), 0)::bigint AS count FROM event_catalog.feeds WHERE unchecked AND open',
    );
    return row?.count ?? 0;
  }

  async checkedAmong<Row extends Pick<EventRow, 'feed_id' | 'sequence'>>(events: readonly Row[]): Promise<Row[]> {
    const ids = [plainArray([...new Set(events.map(({ feed_id }) => feed_id))])];
    await this.flagWhere('id = ANY($1::int[])', ids);
    const feeds = await this.database.query<FeedRow>(
      'SELECT id, checked_through FROM event_catalog.feeds WHERE id = ANY($1::int[])',
      ids,
    );
    const through = new Map(feeds.map(({ id, checked_through }) => [id, checked_through]));
    return events.filter(({ feed_id, sequence }) => sequence <= (through.get(feed_id) ?? Infinity));
  }

  /** During an upgrade, release 0.1.0 stores events without flagging their feeds. */
  private async flagWhere(which: string, parameters: readonly unknown[]): Promise<void> {
    await this.database.query(
      `UPDATE event_catalog.feeds SET unchecked = true WHERE id IN (
         SELECT id FROM event_catalog.feeds WHERE ${which} AND NOT unchecked AND last_sequence > checked_through ORDER BY id FOR UPDATE
       )`,
      parameters,
    );
  }
}

/** The most that one feed may take of a page, so that what the short ones leave goes to the long ones. */
function shareOf(lengths: readonly number[]): number {
  let left = PAGE_EVENTS;
  for (const [index, length] of lengths.toSorted((a, b) => a - b).entries()) {
    const share = Math.ceil(left / (lengths.length - index));
    if (length > share) return Math.max(1, share);
    left -= length;
  }
  return PAGE_EVENTS;
}
