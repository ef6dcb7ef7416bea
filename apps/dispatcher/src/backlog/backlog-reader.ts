import { Batcher } from '@billhook/batching';
import { Database, plainArray } from '@billhook/database';
import {
  AT_ONCE,
  type DeliveryFacts,
  isBulk,
  type Mark,
  type QueueHead,
  type RowPage,
  type RowQuery,
  type StoredRow,
  type Sweep,
} from '@billhook/delivery-core';
import { decodeQueuedAttempt, type QueuedAttempt } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import type { BacklogRow, OrderCursorRow } from '../storage/entities';
import { byIndex } from './by-index';
import { PayloadCache } from './payload-cache';
import { withQueueHeads } from './queue-heads';

/** A row whose record cannot be decoded. */
export interface BrokenRow {
  readonly id: string;
  readonly orderKey?: string;
  readonly record: Buffer;
  readonly error: unknown;
}

interface FactColumns {
  readonly mark: Mark | null;
  readonly recovery_cancelled: boolean | null;
}

interface Statement {
  readonly text: string;
  readonly parameters: readonly unknown[];
}

type PageRow = BacklogRow & FactColumns & { readonly taken: boolean };

const PAGES_PER_TRANSACTION = 16;
/** `octet_length` does not read the record. */
const ROW_BYTES = '(octet_length(record) + payload_bytes)';
/** For a row or an `unnest` named `delivery`. */
const MARK = `(
  SELECT json_strip_nulls(json_build_object('at', at, 'reason', reason, 'runId', run_id, 'delivered', delivered))
  FROM dispatcher.settlements WHERE endpoint_id = delivery.endpoint_id AND event_id = delivery.event_id
)`;
const RECOVERY_CANCELLED = `(
  SELECT true FROM dispatcher.cancelled_recoveries
  WHERE delivery.bulk AND endpoint_id = delivery.endpoint_id AND started_at = delivery.started_at
)`;
const HAS_TURN = `(order_key IS NULL OR due_at = ${AT_ONCE} OR (
  SELECT true FROM dispatcher.backlog earlier
  WHERE earlier.endpoint_id = backlog.endpoint_id AND earlier.order_key = backlog.order_key AND earlier.sequence < backlog.sequence
  ORDER BY earlier.sequence LIMIT 1
) IS NULL)`;

/** The reading half of the core's backlog, in PostgreSQL. */
@Injectable()
export class BacklogReader {
  private readonly payloads: PayloadCache;
  /** Beginning and ending a transaction costs more than reading a few rows, so lanes that read at once share one. */
  private readonly pages = new Batcher<Statement, PageRow[]>(
    (statements) =>
      byIndex(this.database, async (sql) => {
        const pages = [];
        for (const { text, parameters } of statements) pages.push(await sql.query<PageRow>(text, parameters));
        return pages;
      }),
    { maxSize: PAGES_PER_TRANSACTION, concurrency: 3 },
  );

  constructor(private readonly database: Database) {
    this.payloads = new PayloadCache(database);
  }

  async rows(query: RowQuery): Promise<RowPage & { readonly broken: readonly BrokenRow[] }> {
    const { endpointId, place, now, exceptEvents, limit, maxBytes } = query;
    const parameters: unknown[] = [endpointId, place.pool, plainArray(exceptEvents)];
    const { where, order, due } = selectionOf(query, (value) => `$${parameters.push(value)}`);
    // One row more than is taken says when there will be more.
    const found = await this.pages.add({
      text: `SELECT id, order_key, due_at, reviewed_in, payload_id, payload_bytes, taken, CASE WHEN taken THEN record END AS record,
              ${MARK} AS mark, ${RECOVERY_CANCELLED} AS recovery_cancelled
       FROM (
         SELECT *, ${due} AND row_number() OVER queue <= ${limit}
                   AND sum(${ROW_BYTES}) OVER queue - ${ROW_BYTES} < ${maxBytes} AS taken
         FROM (
           SELECT * FROM dispatcher.backlog
           WHERE endpoint_id = $1 AND pool = $2 AND event_id <> ALL($3::uuid[]) AND ${where}
           ORDER BY ${order} LIMIT ${limit + 1}
         ) first WINDOW queue AS (ORDER BY ${order} ROWS UNBOUNDED PRECEDING)
       ) delivery ORDER BY ${order}`,
      parameters,
    });
    const rows: StoredRow[] = [];
    const broken: BrokenRow[] = [];
    const page = found.filter(({ taken }) => taken);
    const payloads = await this.payloads.read(
      new Map(page.flatMap((row) => (row.payload_id === null ? [] : [[row.payload_id, row.payload_bytes]]))),
    );
    for (const row of page) {
      const orderKey = row.order_key ?? undefined;
      const payload = row.payload_id === null ? undefined : payloads.get(row.payload_id);
      // The row has been removed in the meantime.
      if (row.payload_id !== null && !payload) continue;
      try {
        if (payload instanceof Error) throw payload;
        rows.push({
          attempt: decodeQueuedAttempt(row.record, payload),
          orderKey,
          reviewedIn: row.reviewed_in,
          ...runFactsOf(row),
        });
      } catch (error) {
        broken.push({ id: row.id, orderKey, record: row.record, error });
      }
    }
    const next = found.find(({ taken }) => !taken);
    return { rows, broken, moreAt: !next ? Infinity : query.selection.by === 'oldest' ? (next.due_at ?? now) : now };
  }

  /** It skips from one type to the next, so its cost does not grow with the number of rows. */
  async types(endpointId: string, pool: string, epoch: number): Promise<string[]> {
    const after = (type: string): string =>
      `(SELECT event_type FROM dispatcher.backlog WHERE endpoint_id = $1 AND pool = $2 AND reviewed_in = $3 AND event_type > ${type}
        ORDER BY event_type LIMIT 1)`;
    const rows = await this.query<{ type: string }>(
      `WITH RECURSIVE found(type) AS (SELECT ${after(`''`)} UNION ALL SELECT ${after('found.type')} FROM found WHERE type IS NOT NULL)
       SELECT type FROM found WHERE type IS NOT NULL`,
      [endpointId, pool, epoch],
    );
    return rows.map(({ type }) => type);
  }

  async facts(attempts: readonly QueuedAttempt[]): Promise<DeliveryFacts[]> {
    const rows = await this.query<FactColumns & { order_key: string | null; cursor: number | null }>(
      `SELECT ${MARK} AS mark, ${RECOVERY_CANCELLED} AS recovery_cancelled,
              (SELECT max(order_key) FROM (SELECT endpoint_id, order_key FROM dispatcher.backlog WHERE event_id = delivery.event_id OFFSET 0) rival
               WHERE endpoint_id = delivery.endpoint_id) AS order_key,
              (SELECT sequence FROM dispatcher.order_cursors WHERE endpoint_id = delivery.endpoint_id) AS cursor
       FROM unnest($1::uuid[], $2::uuid[], $3::bigint[], $4::boolean[]) WITH ORDINALITY delivery(endpoint_id, event_id, started_at, bulk, place)
       ORDER BY place`,
      [
        plainArray(attempts.map(({ endpointId }) => endpointId)),
        plainArray(attempts.map(({ event }) => event.id)),
        plainArray(attempts.map(({ startedAt }) => startedAt)),
        plainArray(attempts.map(isBulk)),
      ],
    );
    return rows.map((row) => ({ ...runFactsOf(row), orderKey: row.order_key ?? undefined, cursor: row.cursor ?? 0 }));
  }

  async cursor(endpointId: string): Promise<number> {
    const [row] = await this.database.query<OrderCursorRow>(
      'SELECT sequence FROM dispatcher.order_cursors WHERE endpoint_id = $1',
      [endpointId],
    );
    return row?.sequence ?? 0;
  }

  async sweep(now: number): Promise<Omit<Sweep, 'deferred'>> {
    const heads = await this.heads();
    const holds = await this.database.query<{ endpoint_id: string; until: number }>(
      'SELECT endpoint_id, max(held_until) AS until FROM dispatcher.throttles WHERE held_until > $1 GROUP BY 1',
      [now],
    );
    return { heads, holds: new Map(holds.map(({ endpoint_id, until }) => [endpoint_id, until])) };
  }

  async heads(): Promise<QueueHead[]> {
    const rows = await this.query<BacklogRow & { has_ordered: boolean | null; open_since: number | null }>(
      `${withQueueHeads('dispatcher.backlog', ['endpoint_id', 'pool', 'partition', 'bulk'], 'due_at')} SELECT *,
         (SELECT reviewed_in FROM dispatcher.backlog WHERE endpoint_id = head.endpoint_id AND pool = head.pool ORDER BY reviewed_in LIMIT 1),
         (SELECT true FROM dispatcher.backlog WHERE endpoint_id = head.endpoint_id AND order_key IS NOT NULL ORDER BY order_key LIMIT 1) AS has_ordered,
         (SELECT breaker_open_since FROM dispatcher.throttles WHERE endpoint_id = head.endpoint_id AND pool = head.pool) AS open_since
       FROM head`,
    );
    return rows.map((row) => ({
      endpointId: row.endpoint_id,
      pool: row.pool,
      partition: row.partition,
      bulk: row.bulk,
      dueAt: row.due_at ?? Infinity,
      reviewedIn: row.reviewed_in,
      hasOrdered: row.has_ordered ?? false,
      breakerOpenSince: row.open_since ?? undefined,
    }));
  }

  private query<Row>(text: string, parameters?: readonly unknown[]): Promise<Row[]> {
    return byIndex(this.database, (sql) => sql.query<Row>(text, parameters));
  }
}

function runFactsOf({ mark, recovery_cancelled }: FactColumns): Pick<StoredRow, 'mark' | 'recoveryCancelled'> {
  return { mark: mark ?? undefined, recoveryCancelled: recovery_cancelled ?? false };
}

/** `bind` adds a parameter and returns its placeholder. `due` tells a row that is taken from one that only comes next. */
function selectionOf(
  { selection, place, now }: RowQuery,
  bind: (value: unknown) => string,
): { where: string; order: string; due: string } {
  if (selection.by === 'review')
    return {
      where: `reviewed_in < ${bind(selection.epoch)}`,
      order: 'reviewed_in, event_type',
      due: 'true',
    };
  const sendable = `partition = ${bind(place.partition)} AND due_at IS NOT NULL AND ${HAS_TURN}`;
  if (selection.by === 'oldest')
    return {
      where: `${sendable} AND bulk = ${bind(selection.bulk)}`,
      order: 'due_at, id',
      due: `due_at <= ${bind(now)}`,
    };
  const ofType = `${sendable} AND reviewed_in = ${bind(selection.epoch)} AND event_type = ${bind(selection.eventType)}`;
  if (selection.by === 'newest')
    return { where: `${ofType} AND due_at <= ${bind(now)}`, order: 'started_at DESC, id DESC', due: 'true' };
  const dueBy = bind(selection.dueBy);
  return { where: `${ofType} AND due_at <= ${dueBy} AND started_at <= ${dueBy}`, order: 'started_at, id', due: 'true' };
}
