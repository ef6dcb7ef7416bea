// A large payload is stored once, however many endpoints wait for it. A foreign key keeps it while a row needs it; if a
// writer and a remover meet, one of them fails and is tried again.
import { encodeRecord, Event } from '@billhook/contracts';
import { bytesArray, plainArray, type Sql } from '@billhook/database';
import { payloadSize } from '@billhook/domain';

/** A smaller payload costs about as much as its row's index entries, so it stays in the row. */
const SHARED_FROM_BYTES = 2048;
const STATEMENT_BYTES = 4 * 1024 * 1024;

export const UNUSED_PAYLOAD = 'NOT EXISTS (SELECT FROM dispatcher.backlog WHERE payload_id = payloads.event_id)';

/** 0 if the payload stays in the row. */
export function sharedBytesOf(event: Event): number {
  const bytes = payloadSize(event);
  return bytes < SHARED_FROM_BYTES ? 0 : bytes;
}

/** Empty `data` is no event, so a release that knows no shared payloads refuses the row rather than sending it. */
export function withoutPayload(event: Event): Event {
  return { ...event, data: Buffer.alloc(0), renditions: {} };
}

/** Call it in the transaction that stores the rows. */
export async function storePayloads(sql: Sql, events: readonly Event[]): Promise<void> {
  const missing = new Map(events.map((event) => [event.id, event]));
  if (missing.size === 0) return;
  const stored = await sql.query<{ event_id: string }>(
    'SELECT event_id FROM dispatcher.payloads WHERE event_id = ANY($1::uuid[]) FOR KEY SHARE',
    [plainArray([...missing.keys()])],
  );
  for (const { event_id } of stored) missing.delete(event_id);
  // In one order for all writers, so that they cannot deadlock.
  const left = [...missing.values()].sort((a, b) => (a.id < b.id ? -1 : 1));
  while (left.length > 0) {
    let bytes = 0;
    const last = left.findIndex((event) => (bytes += payloadSize(event)) >= STATEMENT_BYTES);
    const some = left.splice(0, last < 0 ? left.length : last + 1);
    await sql.query(
      'INSERT INTO dispatcher.payloads SELECT * FROM unnest($1::uuid[], $2::bytea[]) ON CONFLICT DO NOTHING',
      [
        plainArray(some.map(({ id }) => id)),
        bytesArray(some.map(({ data, renditions }) => encodeRecord(Event, Event.fromPartial({ data, renditions })))),
      ],
    );
  }
}

/** Two transactions that remove a payload's last rows each still see the other's, and keep it. Retention gets those. */
export async function dropUnusedPayloads(sql: Sql, eventIds: readonly string[]): Promise<void> {
  if (eventIds.length === 0) return;
  await sql.query(
    `DELETE FROM dispatcher.payloads WHERE event_id = ANY(ARRAY(
       SELECT event_id FROM dispatcher.payloads WHERE event_id = ANY($1::uuid[]) AND ${UNUSED_PAYLOAD} FOR UPDATE SKIP LOCKED
     ))`,
    [plainArray(eventIds)],
  );
}
