// Finds events by the ids that their publishers gave them.
import type { Event } from '@billhook/contracts';
import { plainArray, type Sql, textArray } from '@billhook/database';
import { isUuid } from '@billhook/domain';
import type { OwnIdRow } from '../storage/entities';

/** Billhook's id for each of these, in order. One that is no publisher's id stays, or is empty if it is no UUID. */
export async function storedIdsOf(sql: Sql, feedId: number | undefined, ids: readonly string[]): Promise<string[]> {
  const rows = await sql.query<OwnIdRow>(
    'SELECT own_id, event_id FROM event_catalog.own_ids WHERE feed_id = $1 AND own_id = ANY($2::text[])',
    [feedId ?? null, textArray(ids)],
  );
  const stored = new Map(rows.map(({ own_id, event_id }) => [own_id, event_id]));
  return ids.map((id) => stored.get(id) ?? (isUuid(id) ? id.toLowerCase() : ''));
}

/**
 * What already has these events' own ids. That includes an event to which Billhook gave such an id, or the id would
 * name two events; its fingerprint is empty, and so matches nothing.
 */
export function usesOfOwnIds(
  sql: Sql,
  events: readonly Event[],
  feedIdOf: (event: Event) => number | undefined,
): Promise<OwnIdRow[]> {
  return sql.query<OwnIdRow>(
    `SELECT given.feed_id, given.own_id, used.*
     FROM unnest($1::int[], $2::text[], $3::uuid[]) given(feed_id, own_id, as_uuid), LATERAL (
       SELECT fingerprint, event_id, sequence, created, shadow FROM event_catalog.own_ids
       WHERE feed_id = given.feed_id AND own_id = given.own_id
       UNION ALL
       SELECT '', id, sequence, created, shadow
       FROM (SELECT * FROM event_catalog.events WHERE id = given.as_uuid LIMIT 1) event
       WHERE feed_id = given.feed_id
       LIMIT 1
     ) used`,
    [
      plainArray(events.map(feedIdOf)),
      textArray(events.map(({ ownId }) => ownId)),
      plainArray(events.map(({ ownId = '' }) => (isUuid(ownId) ? ownId : undefined))),
    ],
  );
}
