import { Delivery, encodeRecord } from '@billhook/contracts';
import { bytesArray, Database, deleteInBatches, plainArray, type Sql, textArray } from '@billhook/database';
import { type BacklogChange, type BacklogWrite, type Intake, isBulk } from '@billhook/delivery-core';
import { Injectable } from '@nestjs/common';
import { byIndex } from './by-index';
import { dropUnusedPayloads, sharedBytesOf, storePayloads, UNUSED_PAYLOAD, withoutPayload } from './payloads';
import { BATCHED_TYPES, inRounds, orderKeyOf } from './rounds';
import { callUpNext, lockOrders } from './turns';

/** Each change of one type, with the write that it came in. */
type Changes<Type extends BacklogChange['type']> = (Extract<BacklogChange, { type: Type }> & { write: BacklogWrite })[];

/** A change that concerns all of an endpoint's rows takes this many at a time. The sweep asks for the rest. */
const ROWS_PER_CHANGE = 10_000;
/** New each time, so that a review which began before cannot take the row for reviewed. */
const UP_FOR_REVIEW = 'reviewed_in = least(reviewed_in, 0) - 1';

/** The writing half of the core's backlog, in PostgreSQL. */
@Injectable()
export class BacklogWriter {
  constructor(private readonly database: Database) {}

  async write(writes: readonly BacklogWrite[]): Promise<void> {
    // Most batches only park, and that is one statement.
    const puts = writes.flatMap((write) =>
      write.changes.map((change) =>
        change.type === 'put' && !needsLock(change) && sharedBytesOf(change.row.attempt.event) === 0
          ? { ...change, write }
          : undefined,
      ),
    );
    if (puts.every((change) => change !== undefined)) await put(this.database, puts);
    else await byIndex(this.database, (sql) => apply(sql, writes));
  }

  /** Gives for each whether its cursor has moved. No two may be of one endpoint. */
  takeIn(intakes: readonly Intake[]): Promise<boolean[]> {
    const sorted = intakes.toSorted((a, b) => (a.endpointId < b.endpointId ? -1 : 1));
    return byIndex(this.database, async (sql) => {
      const rows = await sql.query<{ endpoint_id: string }>(
        `INSERT INTO dispatcher.order_cursors AS stored SELECT * FROM unnest($1::uuid[], $3::bigint[])
         ON CONFLICT (endpoint_id) DO UPDATE SET sequence = excluded.sequence
         WHERE stored.sequence = ($2::bigint[])[array_position($1::uuid[], stored.endpoint_id)] RETURNING endpoint_id`,
        [
          plainArray(sorted.map(({ endpointId }) => endpointId)),
          plainArray(sorted.map(({ from }) => from)),
          plainArray(sorted.map(({ through }) => through)),
        ],
      );
      const moved = new Set(rows.map(({ endpoint_id }) => endpoint_id));
      await apply(
        sql,
        intakes.filter(({ endpointId }) => moved.has(endpointId)),
      );
      return intakes.map(({ endpointId }) => moved.has(endpointId));
    });
  }

  async cancelRecovery(endpointId: string, startedAt: number): Promise<void> {
    const recovered = 'endpoint_id = $1 AND bulk AND started_at = $2';
    // A row that has a place in an order leaves through its lane, which then calls up the next.
    await this.database.transaction(
      async (sql) => {
        await lockOrders(sql, [endpointId]);
        await sql.query('INSERT INTO dispatcher.cancelled_recoveries VALUES ($1, $2) ON CONFLICT DO NOTHING', [
          endpointId,
          startedAt,
        ]);
        await sql.query(`UPDATE dispatcher.backlog SET ${UP_FOR_REVIEW} WHERE ${recovered} AND order_key IS NOT NULL`, [
          endpointId,
          startedAt,
        ]);
      },
      { long: true },
    );
    await deleteInBatches(this.database, 'dispatcher.backlog', `${recovered} AND order_key IS NULL`, [
      endpointId,
      startedAt,
    ]);
    await deleteInBatches(this.database, 'dispatcher.payloads', UNUSED_PAYLOAD);
  }
}

function needsLock(change: BacklogChange): boolean {
  return change.type === 'mark' || change.type === 'unorder' || orderKeyOf(change) !== undefined;
}

const STATEMENTS: { [Type in (typeof BATCHED_TYPES)[number]]: (sql: Sql, changes: Changes<Type>) => Promise<unknown> } =
  { put, keep, reserve, remove, mark };

async function apply(sql: Sql, writes: readonly BacklogWrite[]): Promise<void> {
  await lockOrders(
    sql,
    writes.filter(({ changes }) => changes.some(needsLock)).map(({ endpointId }) => endpointId),
  );
  /** The documents whose rows each write has changed. */
  const documents = new Map(
    writes.map((write) => [write, write.changes.flatMap((change) => orderKeyOf(change) ?? [])]),
  );
  for (const { changes, completed } of inRounds(writes)) {
    const byType = Map.groupBy(changes, ({ type }) => type);
    // The compiler cannot see that each group holds only its own type.
    for (const type of BATCHED_TYPES) if (byType.has(type)) await STATEMENTS[type](sql, byType.get(type) as never);
    for (const change of changes) {
      const { write } = change;
      if (change.type === 'unorder') documents.get(write)?.push(...(await unorder(sql, write, change.startedBefore)));
      else if (change.type === 'adopt') await adopt(sql, write, change.fromPartition);
      else if (change.type === 'hold')
        await saveThrottle(sql, write, 'held_until', 'greatest(stored.held_until, $3)', change.until);
      else if (change.type === 'breaker') await saveThrottle(sql, write, 'breaker_open_since', '$3', change.openSince);
    }
    await callUpNext(
      sql,
      completed.flatMap((write) => documents.get(write)?.map((orderKey) => ({ ...write, orderKey })) ?? []),
    );
  }
}

async function put(sql: Sql, changes: Changes<'put'>): Promise<unknown> {
  const rows = changes.map(({ row }) => row);
  const attempts = rows.map(({ attempt }) => attempt);
  const shared = attempts.map(({ event }) => sharedBytesOf(event));
  await storePayloads(
    sql,
    attempts.flatMap(({ event }, index) => (shared[index] ? [event] : [])),
  );
  const stored = attempts.map((attempt, index) =>
    shared[index] ? { ...attempt, event: withoutPayload(attempt.event) } : attempt,
  );
  return sql.query(
    `INSERT INTO dispatcher.backlog (id, endpoint_id, event_id, sequence, started_at, bulk, record, event_type, reviewed_in,
                                     due_at, order_key, reason, partition, pool, company_id, payload_id, payload_bytes)
     SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::bigint[], $5::bigint[], $6::boolean[], $7::bytea[], $8::text[], $9::int[],
                          $10::bigint[], $11::text[], $12::text[], $13::int[], $14::text[], $15::text[], $16::uuid[], $17::int[])
     ON CONFLICT DO NOTHING`,
    [
      plainArray(attempts.map(({ id }) => id)),
      plainArray(attempts.map(({ endpointId }) => endpointId)),
      plainArray(attempts.map(({ event }) => event.id)),
      plainArray(attempts.map(({ event }) => event.sequence)),
      plainArray(attempts.map(({ startedAt }) => startedAt)),
      plainArray(attempts.map(isBulk)),
      bytesArray(stored.map((attempt) => encodeRecord(Delivery, attempt))),
      textArray(attempts.map(({ event }) => event.type)),
      plainArray(rows.map(({ attempt, upForReview }) => (upForReview ? -1 : attempt.epoch))),
      plainArray(rows.map(({ dueAt }) => dueAt)),
      textArray(rows.map(({ orderKey }) => orderKey)),
      textArray(rows.map(({ reason }) => reason)),
      plainArray(changes.map(({ write }) => write.place.partition)),
      textArray(changes.map(({ write }) => write.place.pool)),
      textArray(attempts.map(({ event }) => event.companyId)),
      plainArray(attempts.map(({ event }, index) => (shared[index] ? event.id : undefined))),
      plainArray(shared),
    ],
  );
}

function keep(sql: Sql, changes: Changes<'keep'>): Promise<unknown> {
  const rows = changes.map(({ row }) => row);
  return sql.query(
    `UPDATE dispatcher.backlog SET reviewed_in = kept.epoch, event_type = kept.type, company_id = kept.company_id
     FROM unnest($1::uuid[], $2::int[], $3::int[], $4::text[], $5::text[]) kept(id, seen, epoch, type, company_id)
     WHERE backlog.id = kept.id AND reviewed_in = kept.seen`,
    [
      plainArray(rows.map(({ attempt }) => attempt.id)),
      plainArray(rows.map(({ reviewedIn }) => reviewedIn)),
      plainArray(rows.map(({ attempt }) => attempt.epoch)),
      textArray(rows.map(({ attempt }) => attempt.event.type)),
      textArray(rows.map(({ attempt }) => attempt.event.companyId)),
    ],
  );
}

function reserve(sql: Sql, changes: Changes<'reserve'>): Promise<unknown> {
  return sql.query(
    `UPDATE dispatcher.backlog SET due_at = reserved.until FROM unnest($1::uuid[], $2::bigint[]) reserved(id, until)
     WHERE backlog.id = reserved.id`,
    [plainArray(changes.map(({ id }) => id)), plainArray(changes.map(({ until }) => until))],
  );
}

async function remove(sql: Sql, changes: Changes<'remove'>): Promise<void> {
  const payloads = await sql.query<{ payload_id: string }>(
    `WITH gone AS (DELETE FROM dispatcher.backlog WHERE id = ANY($1::uuid[]) RETURNING payload_id)
     SELECT DISTINCT payload_id FROM gone WHERE payload_id IS NOT NULL`,
    [plainArray(changes.map(({ id }) => id))],
  );
  await dropUnusedPayloads(
    sql,
    payloads.map(({ payload_id }) => payload_id),
  );
}

/** `mergeMarks`, in SQL. A round has at most one mark for a delivery. */
function mark(sql: Sql, changes: Changes<'mark'>): Promise<unknown> {
  return sql.query(
    `WITH marked AS (
       INSERT INTO dispatcher.settlements AS stored (endpoint_id, event_id, at, reason, run_id, delivered)
       SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::bigint[], $4::text[], $5::uuid[], $6::boolean[])
       ON CONFLICT (endpoint_id, event_id) DO UPDATE SET
         at = greatest(stored.at, excluded.at),
         reason = CASE WHEN excluded.at > stored.at THEN excluded.reason ELSE stored.reason END,
         run_id = coalesce(excluded.run_id, stored.run_id),
         delivered = stored.delivered OR excluded.delivered
       RETURNING endpoint_id, event_id, at
     ) UPDATE dispatcher.backlog SET ${UP_FOR_REVIEW} WHERE id = ANY(ARRAY(
       SELECT id FROM marked, LATERAL (SELECT id, endpoint_id, started_at FROM dispatcher.backlog WHERE event_id = marked.event_id OFFSET 0) rival
       WHERE rival.endpoint_id = marked.endpoint_id AND rival.started_at < marked.at
     ))`,
    [
      plainArray(changes.map(({ write }) => write.endpointId)),
      plainArray(changes.map(({ eventId }) => eventId)),
      plainArray(changes.map((change) => change.mark.at)),
      textArray(changes.map((change) => change.mark.reason)),
      plainArray(changes.map((change) => change.mark.runId)),
      plainArray(changes.map((change) => change.mark.delivered)),
    ],
  );
}

/** Returns the documents whose turn may have passed to another row. */
async function unorder(sql: Sql, write: BacklogWrite, startedBefore: number): Promise<string[]> {
  const rows = await sql.query<{ order_key: string }>(
    `WITH chosen AS (
       SELECT id, order_key FROM dispatcher.backlog WHERE endpoint_id = $1 AND order_key IS NOT NULL AND started_at < $2
       ORDER BY order_key, sequence LIMIT ${ROWS_PER_CHANGE}
     ), freed AS (
       UPDATE dispatcher.backlog SET order_key = NULL, due_at = coalesce(due_at, $3) WHERE id = ANY(ARRAY(SELECT id FROM chosen))
     ) SELECT DISTINCT order_key FROM chosen`,
    [write.endpointId, startedBefore, write.now],
  );
  return rows.map(({ order_key }) => order_key);
}

function adopt(sql: Sql, { endpointId, place }: BacklogWrite, fromPartition: number): Promise<unknown> {
  return sql.query(
    `UPDATE dispatcher.backlog SET partition = $4 WHERE id = ANY(ARRAY(
       SELECT id FROM dispatcher.backlog WHERE endpoint_id = $1 AND pool = $2 AND partition = $3
       ORDER BY bulk, due_at LIMIT ${ROWS_PER_CHANGE}
     ))`,
    [endpointId, place.pool, fromPartition, place.partition],
  );
}

function saveThrottle(
  sql: Sql,
  { endpointId, place }: BacklogWrite,
  column: 'held_until' | 'breaker_open_since',
  update: string,
  value: number | undefined,
): Promise<unknown> {
  return sql.query(
    `INSERT INTO dispatcher.throttles AS stored (endpoint_id, pool, ${column}) VALUES ($1, $2, $3)
     ON CONFLICT (endpoint_id, pool) DO UPDATE SET ${column} = ${update}`,
    [endpointId, place.pool, value],
  );
}
