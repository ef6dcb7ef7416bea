import { type DeferredAccount, encodeRecord, Event } from '@billhook/contracts';
import { bytesArray, Database, plainArray, textArray } from '@billhook/database';
import type { DeferredKey, DeferredPage, Place } from '@billhook/delivery-core';
import { decodeEvent, timeOfId } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { byIndex } from '../backlog/by-index';
import { withQueueHeads } from '../backlog/queue-heads';
import type { DeferredEventRow } from '../storage/entities';

export interface PlacedEvent {
  readonly place: Place;
  readonly event: Event;
}

export type DeferredId = DeferredKey & { readonly eventId: string };

/** A page stops after the row that crosses this. */
const PAGE_BYTES = 1024 * 1024;

/** The core's deferred events, in PostgreSQL. */
@Injectable()
export class DeferredStore {
  constructor(private readonly database: Database) {}

  async add(rows: readonly PlacedEvent[]): Promise<void> {
    await this.database.query(
      `INSERT INTO dispatcher.deferred_events (pool, partition, account_id, event_id, record)
       SELECT * FROM unnest($1::text[], $2::int[], $3::text[], $4::uuid[], $5::bytea[]) ON CONFLICT DO NOTHING`,
      [
        textArray(rows.map(({ place }) => place.pool)),
        plainArray(rows.map(({ place }) => place.partition)),
        textArray(rows.map(({ event }) => event.accountId)),
        plainArray(rows.map(({ event }) => event.id)),
        bytesArray(rows.map(({ event }) => encodeRecord(Event, event))),
      ],
    );
  }

  /** `broken` has the ids of the events whose record cannot be decoded. */
  async read(key: DeferredKey, after: number, limit: number): Promise<DeferredPage & { broken: string[] }> {
    // One row more than is taken says whether there is more. `octet_length` does not read the record.
    const found = await this.query<Omit<DeferredEventRow, 'record'> & { record: Buffer | null }>(
      `SELECT event_id, position, CASE WHEN row_number() OVER queue <= ${limit}
                AND sum(octet_length(record)) OVER queue - octet_length(record) < ${PAGE_BYTES} THEN record END AS record
       FROM (
         SELECT * FROM dispatcher.deferred_events WHERE pool = $1 AND partition = $2 AND account_id = $3 AND position > $4
         ORDER BY position LIMIT ${limit + 1}
       ) first WINDOW queue AS (ORDER BY position ROWS UNBOUNDED PRECEDING) ORDER BY position`,
      [key.pool, key.partition, key.accountId, after],
    );
    const taken = found.filter(({ record }) => record !== null);
    const events: Event[] = [];
    const broken: string[] = [];
    for (const { event_id, record } of taken) {
      try {
        events.push(decodeEvent(record));
      } catch {
        broken.push(event_id);
      }
    }
    return { events, broken, after: taken.at(-1)?.position ?? after, hasMore: found.length > taken.length };
  }

  async remove(ids: readonly DeferredId[]): Promise<void> {
    await this.query(
      `DELETE FROM dispatcher.deferred_events WHERE ctid = ANY(ARRAY(
         SELECT stored.ctid FROM unnest($1::text[], $2::int[], $3::text[], $4::uuid[]) done(pool, partition, account_id, event_id), LATERAL (
           SELECT ctid, event_id FROM dispatcher.deferred_events
           WHERE pool = done.pool AND partition = done.partition AND account_id = done.account_id AND event_id >= done.event_id
           ORDER BY event_id LIMIT 1
         ) stored WHERE stored.event_id = done.event_id
       ))`,
      [
        textArray(ids.map(({ pool }) => pool)),
        plainArray(ids.map(({ partition }) => partition)),
        textArray(ids.map(({ accountId }) => accountId)),
        plainArray(ids.map(({ eventId }) => eventId)),
      ],
    );
  }

  async queues(): Promise<(DeferredKey & DeferredAccount)[]> {
    const rows = await this.query<DeferredEventRow>(
      `${withQueueHeads('dispatcher.deferred_events', ['pool', 'partition', 'account_id'], 'event_id')} SELECT * FROM head`,
    );
    return rows.map(({ pool, partition, account_id, event_id }) => ({
      ...{ pool, partition, accountId: account_id },
      oldestAt: timeOfId(event_id),
    }));
  }

  async count(): Promise<number> {
    const [row] = await this.database.query<{ count: number }>('SELECT count(*) FROM dispatcher.deferred_events');
    return row?.count ?? 0;
  }

  private query<Row>(text: string, parameters?: readonly unknown[]): Promise<Row[]> {
    return byIndex(this.database, (sql) => sql.query<Row>(text, parameters));
  }
}
