// A row that waits for its turn in a document's order has no due time, so that no lane has to read past it.
import { plainArray, type Sql, textArray } from '@billhook/database';
import type { BacklogWrite } from '@billhook/delivery-core';

type ChangedDocument = Omit<BacklogWrite, 'changes'> & { readonly orderKey: string };

/** One writer at a time for an endpoint. Otherwise a row could be added behind one that is leaving, and never come due. */
export async function lockOrders(sql: Sql, endpointIds: readonly string[]): Promise<void> {
  if (endpointIds.length === 0) return;
  await sql.query(
    'SELECT pg_advisory_xact_lock(1, key) FROM (SELECT DISTINCT hashtext(id) AS key FROM unnest($1::text[]) id ORDER BY key) keys',
    [[...new Set(endpointIds)]],
  );
}

/** Makes the rows with each document's lowest sequence due, in the writer's lane, unless they are already. */
export async function callUpNext(sql: Sql, changed: readonly ChangedDocument[]): Promise<void> {
  const turns = [...new Map(changed.map((turn) => [turn.endpointId + turn.orderKey, turn])).values()];
  if (turns.length === 0) return;
  const ofDocument =
    'FROM dispatcher.backlog WHERE endpoint_id = document.endpoint_id AND order_key = document.order_key';
  await sql.query(
    `UPDATE dispatcher.backlog SET due_at = turn.now, pool = turn.pool, partition = turn.partition
     FROM (
       SELECT document.*, next.id
       FROM unnest($1::uuid[], $2::text[], $3::text[], $4::int[], $5::bigint[]) document(endpoint_id, order_key, pool, partition, now),
         LATERAL (SELECT id, due_at ${ofDocument} AND sequence = (SELECT sequence ${ofDocument} ORDER BY sequence LIMIT 1) OFFSET 0) next
       WHERE next.due_at IS NULL OFFSET 0
     ) turn WHERE backlog.id = turn.id`,
    [
      plainArray(turns.map(({ endpointId }) => endpointId)),
      textArray(turns.map(({ orderKey }) => orderKey)),
      textArray(turns.map(({ place }) => place.pool)),
      plainArray(turns.map(({ place }) => place.partition)),
      plainArray(turns.map(({ now }) => now)),
    ],
  );
}
