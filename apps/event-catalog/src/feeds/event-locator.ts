import type { EventLocation, EventLocations } from '@billhook/contracts';
import type { Sql } from '@billhook/database';
import { isUuid } from '@billhook/domain';

/** A publisher's id is unique only in one feed. */
const MAX_LOCATIONS = 100;

/** It probes the key of `own_ids` once for each feed that has such ids: another index would slow every publish. */
const LOCATE = `
  WITH RECURSIVE used(feed_id) AS (
    SELECT min(feed_id) FROM event_catalog.own_ids
    UNION ALL
    SELECT (SELECT min(feed_id) FROM event_catalog.own_ids WHERE feed_id > used.feed_id) FROM used WHERE feed_id IS NOT NULL
  ), found(id) AS (
    SELECT $2::uuid
    UNION
    SELECT (SELECT event_id FROM event_catalog.own_ids WHERE feed_id = used.feed_id AND own_id = $1) FROM used
  )
  SELECT event.id, own_id, account_id, livemode, sequence, type, created
  FROM found, LATERAL (SELECT * FROM event_catalog.events WHERE id = found.id LIMIT 1) event
  JOIN event_catalog.feeds ON feeds.id = event.feed_id
  ORDER BY created DESC LIMIT ${MAX_LOCATIONS + 1}`;

type Row = Pick<EventLocation, 'id' | 'livemode' | 'sequence' | 'type'> & {
  own_id: string | null;
  account_id: string;
  created: Date;
};

export async function locateEvent(sql: Sql, id: string): Promise<EventLocations> {
  const rows = await sql.query<Row>(LOCATE, [id, isUuid(id) ? id : null]);
  const locations = rows.slice(0, MAX_LOCATIONS).map(({ own_id, account_id, created, ...row }) => ({
    ...row,
    ownId: own_id ?? undefined,
    accountId: account_id,
    created: created.getTime(),
  }));
  return { locations, hasMore: rows.length > MAX_LOCATIONS };
}
