import type { ErasedEvents, EraseEventsRequest } from '@billhook/contracts';
import { Database, plainArray } from '@billhook/database';
import { aggregateIdIn, quoted, Refusal } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { Feeds } from '../feeds/feeds';
import { storedIdsOf } from '../feeds/own-ids';
import { ERASED_FINGERPRINT, type EventRow, type FeedRow } from '../storage/entities';

/** What every dialect shows in the place of the payload. */
const ERASED_DATA = '{"erased":true}';
/** One call looks at this much of a feed at most, so that it ends within its deadline. */
const STEP = { sequences: 50_000, events: 1000, bytes: 16 * 1024 * 1024 };
const NAMED_DOCUMENTS = 5;

/**
 * The events of a document, and those that may be: release 0.1.0 did not take the `aggregate_id` from the data, so
 * theirs has to be read. It is fetched only if it holds the id, or an escape that could hide it.
 */
const CANDIDATES = `
  SELECT id, sequence, type, aggregate_id,
         CASE WHEN aggregate_id IS NULL AND (strpos(data, $2) > 0 OR strpos(data, chr(92)) > 0) THEN data END AS data
  FROM (
    SELECT *, sum(size) OVER (ORDER BY sequence) - size AS before FROM (
      SELECT *, CASE WHEN aggregate_id IS NULL THEN octet_length(data) ELSE 0 END AS size FROM event_catalog.events
      WHERE feed_id = $1 AND sequence > $3 AND sequence <= $4
        AND (aggregate_id = $2 OR aggregate_id IS NULL AND aggregate_derived IS NULL)
      ORDER BY sequence LIMIT ${STEP.events}
    ) candidates
  ) sized WHERE before < ${STEP.bytes} ORDER BY sequence`;

/** An event keeps or gets its document's id, so that a repeated call finds it again. */
const ERASE = `
  WITH events AS (
    UPDATE event_catalog.events
    SET erased = true, data = '${ERASED_DATA}', renditions = NULL, "references" = NULL, aggregate_id = coalesce(aggregate_id, $2)
    WHERE id = ANY($1::uuid[]) AND erased IS NOT TRUE
  ), searchable AS (
    DELETE FROM event_catalog.event_references WHERE event_id = ANY($1::uuid[])
  ), own_ids AS (
    UPDATE event_catalog.own_ids SET fingerprint = '${ERASED_FINGERPRINT}' WHERE event_id = ANY($1::uuid[])
  )
  UPDATE event_catalog.idempotency_keys SET fingerprint = '${ERASED_FINGERPRINT}' WHERE event_id = ANY($1::uuid[])`;

type Candidate = Pick<EventRow, 'id' | 'sequence' | 'type' | 'aggregate_id'> & { data: string | null };

/** Empties events for a data-protection request. Deleting them would leave gaps in their feed. */
@Injectable()
export class PayloadEraser {
  constructor(
    private readonly database: Database,
    private readonly feeds: Feeds,
  ) {}

  async erase(request: EraseEventsRequest): Promise<ErasedEvents> {
    const { eventId, aggregateId, afterSequence } = request;
    const feed = await this.feeds.find(request);
    if (!feed) throw Refusal.notFound('account');
    const found =
      aggregateId === undefined
        ? await this.event(feed, eventId)
        : await this.document(feed, aggregateId, afterSequence);
    if (found.eventIds.length > 0) await this.database.query(ERASE, [plainArray(found.eventIds), aggregateId ?? null]);
    if (aggregateId !== undefined && found.nextAfterSequence === undefined)
      await this.refuseIfUnknown(feed, aggregateId);
    return found;
  }

  private async event(feed: FeedRow, given = ''): Promise<ErasedEvents> {
    const [id] = await storedIdsOf(this.database, feed.id, [given]);
    const [row] = await this.database.query<EventRow>(
      'SELECT id FROM event_catalog.events WHERE id = $1 AND feed_id = $2',
      [id || null, feed.id],
    );
    if (!row) throw Refusal.notFound('event', 'event_id');
    return { eventIds: [row.id] };
  }

  private async document(feed: FeedRow, id: string, afterSequence: number): Promise<ErasedEvents> {
    const [oldest] = await this.database.query<EventRow>(
      'SELECT sequence FROM event_catalog.events WHERE feed_id = $1 AND sequence > $2 ORDER BY sequence LIMIT 1',
      [feed.id, afterSequence],
    );
    if (!oldest) return { eventIds: [] };
    const through = Math.min(oldest.sequence + STEP.sequences, feed.last_sequence);
    const rows = await this.database.queryInIndexOrder<Candidate>(CANDIDATES, [feed.id, id, afterSequence, through]);
    const own = rows.filter(
      ({ aggregate_id, type, data }) =>
        aggregate_id !== null || (data && aggregateIdIn(type, Buffer.from(data)) === id),
    );
    const reached = rows.at(-1)?.sequence ?? through;
    return {
      eventIds: own.map((row) => row.id),
      nextAfterSequence: reached < feed.last_sequence ? reached : undefined,
    };
  }

  /** A reference is not followed: it may be on only some of a document's events, or on those of many documents. */
  private async refuseIfUnknown(feed: FeedRow, id: string): Promise<void> {
    const known = await this.database.query(
      'SELECT FROM event_catalog.events WHERE feed_id = $1 AND aggregate_id = $2 LIMIT 1',
      [feed.id, id],
    );
    if (known.length > 0) return;
    const referring = await this.database.query<EventRow>(
      `SELECT id, aggregate_id FROM event_catalog.events WHERE id = ANY(ARRAY(
         SELECT event_id FROM event_catalog.event_references WHERE feed_id = $1 AND reference = $2 LIMIT ${NAMED_DOCUMENTS}
       )) ORDER BY sequence`,
      [feed.id, id],
    );
    if (referring.length === 0) throw Refusal.notFound('document', 'aggregate_id');
    const names = new Set(
      referring.map((row) =>
        row.aggregate_id === null ? `the event ${row.id}` : `the document ${quoted(row.aggregate_id)}`,
      ),
    );
    throw Refusal.invalid(
      'aggregate_id',
      `${quoted(id)} is not a document's id, but a reference of ${[...names].join(', ')}. Erase by the id.`,
    );
  }
}
