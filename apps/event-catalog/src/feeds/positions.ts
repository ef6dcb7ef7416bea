// Turns a time or a cursor into a sequence number, which every index of `events` can use.
import { dateOf, type Sql } from '@billhook/database';
import { isUuid, Refusal, timeOfId } from '@billhook/domain';
import type { EventRow, OwnIdRow } from '../storage/entities';

/** How far the time in an event's id, from a catalog's clock, may be from its `created`, from PostgreSQL's. */
const CLOCK_MARGIN_MS = 60_000;

interface GivenCursor {
  readonly id: string | undefined;
  readonly param: string;
}

interface Cursor {
  readonly sequence: number;
  /** Its event is gone. `sequence` is then one that is known to be before it. */
  readonly expired: boolean;
}

/** `created` never falls along a feed, so a bound in time is a bound in sequence. */
export async function firstSequenceFrom(sql: Sql, feedId: number, ms: number | undefined): Promise<number | undefined> {
  if (ms === undefined) return undefined;
  const [row] = await sql.query<{ sequence: number }>(
    `SELECT coalesce(
       (SELECT sequence FROM event_catalog.events WHERE feed_id = $1 AND created >= $2 ORDER BY created, sequence LIMIT 1),
       (SELECT last_sequence + 1 FROM event_catalog.feeds WHERE id = $1)
     ) AS sequence`,
    [feedId, dateOf(ms)],
  );
  return row?.sequence;
}

/** For a list of the events that are newer than the cursor, which can go on although its event has expired. */
export async function lowerCursor(sql: Sql, feedId: number, { id, param }: GivenCursor): Promise<Cursor | undefined> {
  if (id === undefined) return undefined;
  const [row] = isUuid(id)
    ? await sql.query<EventRow>('SELECT feed_id, sequence FROM event_catalog.events WHERE id = $1', [id])
    : [];
  if (row?.feed_id === feedId) return { sequence: row.sequence, expired: false };
  const [own] = await sql.query<OwnIdRow & Cursor>(
    `SELECT sequence, NOT EXISTS (SELECT FROM event_catalog.events WHERE id = event_id) AS expired
     FROM event_catalog.own_ids WHERE feed_id = $1 AND own_id = $2`,
    [feedId, id],
  );
  if (own) return { sequence: own.sequence, expired: own.expired };
  const sequence = row || !isUuid(id) ? undefined : await startOfGapAround(sql, feedId, id);
  if (sequence === undefined) throw Refusal.badCursor(param);
  return { sequence, expired: true };
}

/** For a list of the events that are older than the cursor. */
export async function upperCursor(sql: Sql, feedId: number, { id, param }: GivenCursor): Promise<Cursor | undefined> {
  const cursor = await lowerCursor(sql, feedId, { id, param });
  if (!cursor?.expired) return cursor;
  const message = `The event that ${param} names has expired. List again without ${param}.`;
  throw new Refusal('malformed', 'cursor_expired', message, param);
}

/**
 * Nothing is kept of an expired event, but its id holds its time. It counts as this feed's if the feed's numbers have a
 * gap at that time. Returns the last number before that stretch of the feed.
 */
async function startOfGapAround(sql: Sql, feedId: number, id: string): Promise<number | undefined> {
  const ms = timeOfId(id);
  const isVersion7 = id[14] === '7';
  if (!isVersion7 || ms > Date.now() + CLOCK_MARGIN_MS) return undefined;
  const [gap] = await sql.query<{ sequence: number }>(
    `SELECT sequence FROM coalesce(
       (SELECT sequence FROM event_catalog.events WHERE feed_id = $1 AND created < $2 ORDER BY created DESC, sequence DESC LIMIT 1),
       0
     ) before(sequence)
     WHERE $3 - sequence - 1 > (
       SELECT count(*) FROM event_catalog.events WHERE feed_id = $1 AND sequence > before.sequence AND sequence < $3
     )`,
    [feedId, dateOf(ms - CLOCK_MARGIN_MS), await firstSequenceFrom(sql, feedId, ms + CLOCK_MARGIN_MS)],
  );
  return gap?.sequence;
}
