import { Batcher } from '@billhook/batching';
import { Delivery, encodeRecord } from '@billhook/contracts';
import { bytesArray, Database, deleteInBatches, plainArray, type Sql, textArray } from '@billhook/database';
import type { CancelReason, QueuedAttempt, WaitReason } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { Lifetime } from '../lifetime';
import type { BacklogRow } from '../storage/entities';

/** Whose lanes drain a row. */
export interface Place {
  readonly pool: string;
  readonly partition: number;
}

export interface Parking {
  readonly delivery: QueuedAttempt;
  readonly place: Place;
  readonly reason: WaitReason;
  readonly dueAt: number;
  /** Rows of an endpoint with the same key come due one at a time, in sequence order. */
  readonly orderKey?: string;
}

/** A row leaves the backlog, or stays in its place in the order as its own retry. */
interface Leaving {
  readonly id: string;
  readonly endpointId: string;
  readonly place: Place;
  readonly orderKey?: string;
  readonly retry?: QueuedAttempt;
}

export type DueRow = Pick<BacklogRow, 'id' | 'order_key' | 'record'> & { readonly cancelled: CancelReason | null };

const BATCH_BYTES = 4 * 1024 * 1024;
const LOAD_BYTES = 2 * 1024 * 1024;

/** For a row or an `unnest` named `delivery`. */
const CANCEL_REASON = `CASE
  WHEN (SELECT at FROM dispatcher.settlements WHERE endpoint_id = delivery.endpoint_id AND event_id = delivery.event_id) > delivery.started_at
    THEN 'superseded'
  WHEN delivery.bulk AND (SELECT true FROM dispatcher.cancelled_recoveries WHERE endpoint_id = delivery.endpoint_id AND started_at = delivery.started_at)
    THEN 'recovery_cancelled'
END`;

/** Step 5: a queue per endpoint, in PostgreSQL, for what its lane cannot take now. Writes never give up. */
@Injectable()
export class Backlog {
  private readonly parkings = new Batcher<Parking>((batch) => this.lifetime.persist(() => this.storeAll(batch)), {
    maxSize: BATCH_BYTES,
    sizeOf: ({ delivery }) => delivery.event.data.length + 1024,
  });
  private readonly leavings = new Batcher<Leaving>((batch) => this.lifetime.persist(() => this.removeAll(batch)), {
    maxSize: 1000,
  });
  private readonly settlements = new Batcher<QueuedAttempt>(
    (batch) => this.lifetime.persist(() => this.settleAll(batch)),
    {
      maxSize: 1000,
    },
  );

  constructor(
    private readonly database: Database,
    private readonly lifetime: Lifetime,
  ) {}

  park(parking: Parking): Promise<void> {
    return this.parkings.add(parking);
  }

  leave(leaving: Leaving): Promise<void> {
    return this.leavings.add(leaving);
  }

  /** Records that a replay has delivered the event, which cancels its waiting retries. */
  settle(delivery: QueuedAttempt): Promise<void> {
    return this.settlements.add(delivery);
  }

  /** Keeps a row from the partition's next owner while its request is still in flight here. */
  async reserve(ids: readonly string[], until: number): Promise<void> {
    await this.lifetime.persist(() =>
      this.database.query('UPDATE dispatcher.backlog SET due_at = $2 WHERE id = ANY($1)', [ids, until]),
    );
  }

  /** For each delivery, why it must not be sent any more; null if it may. */
  async cancelReasons(deliveries: readonly QueuedAttempt[]): Promise<(CancelReason | null)[]> {
    const rows = await this.database.query<Pick<DueRow, 'cancelled'>>(
      `SELECT ${CANCEL_REASON} AS cancelled
       FROM unnest($1::uuid[], $2::uuid[], $3::bigint[], $4::boolean[]) WITH ORDINALITY delivery(endpoint_id, event_id, started_at, bulk, place)
       ORDER BY place`,
      [
        plainArray(deliveries.map(({ endpointId }) => endpointId)),
        plainArray(deliveries.map(({ event }) => event.id)),
        plainArray(deliveries.map(({ startedAt }) => startedAt)),
        plainArray(deliveries.map(isBulk)),
      ],
    );
    return rows.map(({ cancelled }) => cancelled);
  }

  /** The oldest due rows of a lane that it does not hold already, and when the next one is due. */
  async due(
    endpointId: string,
    { pool, partition }: Place,
    bulk: boolean,
    held: readonly string[],
    limit: number,
  ): Promise<{ rows: DueRow[]; nextDueAt: number }> {
    const now = Date.now();
    const found = await this.database.query<DueRow & { due_at: number; taken: boolean }>(
      `SELECT id, order_key, due_at, taken, CASE WHEN taken THEN record END AS record, CASE WHEN taken THEN ${CANCEL_REASON} END AS cancelled
       FROM (
         SELECT *, due_at <= $6 AND row_number() OVER queue <= ${limit}
                   AND sum(octet_length(record)) OVER queue - octet_length(record) < ${LOAD_BYTES} AS taken
         FROM (
           SELECT * FROM dispatcher.backlog
           WHERE endpoint_id = $1 AND pool = $2 AND partition = $3 AND bulk = $4 AND due_at IS NOT NULL AND id <> ALL($5::uuid[])
           ORDER BY due_at, id LIMIT ${limit + 1}
         ) oldest WINDOW queue AS (ORDER BY due_at, id)
       ) delivery ORDER BY due_at, id`,
      [endpointId, pool, partition, bulk, plainArray(held), now],
    );
    return {
      rows: found.filter(({ taken }) => taken),
      nextDueAt: found.find(({ taken }) => !taken)?.due_at ?? Infinity,
    };
  }

  /** The head of every queue. It skips from one queue to the next, so its cost does not grow with their length. */
  heads(): Promise<Pick<BacklogRow, 'endpoint_id' | 'pool' | 'partition' | 'bulk' | 'due_at'>[]> {
    const queue = 'endpoint_id, pool, partition, bulk';
    const first = (where: string): string =>
      `(SELECT ${queue}, due_at FROM dispatcher.backlog WHERE ${where} ORDER BY ${queue}, due_at LIMIT 1)`;
    // A row comparison stops only at the first index column, so each column needs a step of its own.
    const next = [
      'endpoint_id = head.endpoint_id AND pool = head.pool AND partition = head.partition AND bulk > head.bulk',
      'endpoint_id = head.endpoint_id AND pool = head.pool AND partition > head.partition',
      'endpoint_id = head.endpoint_id AND pool > head.pool',
      'endpoint_id > head.endpoint_id',
    ];
    return this.database.query(
      `WITH RECURSIVE head AS (
         ${first('true')} UNION ALL SELECT next.* FROM head, LATERAL (${next.map(first).join(' UNION ALL ')} LIMIT 1) next
       ) SELECT * FROM head`,
    );
  }

  async dropRecovered(endpointId: string, startedAt: number): Promise<void> {
    await this.database.query('INSERT INTO dispatcher.cancelled_recoveries VALUES ($1, $2) ON CONFLICT DO NOTHING', [
      endpointId,
      startedAt,
    ]);
    // A row whose turn it is in an order has to leave through its lane, which then calls up the next.
    const where = 'endpoint_id = $1 AND bulk AND started_at = $2 AND (order_key IS NULL OR due_at IS NULL)';
    await deleteInBatches(this.database, 'dispatcher.backlog', where, [endpointId, startedAt]);
  }

  /** Inside a transaction. A row with an order key goes in blocked, and is called up if nothing is ahead of it. */
  async store(sql: Sql, parkings: readonly Parking[]): Promise<void> {
    const ordered = parkings
      .filter(({ orderKey }) => orderKey !== undefined)
      .map((parking) => ({ ...parking, endpointId: parking.delivery.endpointId }));
    await lockOrders(sql, ordered);
    const deliveries = parkings.map(({ delivery }) => delivery);
    await sql.query(
      `INSERT INTO dispatcher.backlog (id, endpoint_id, event_id, sequence, started_at, bulk, record, due_at, partition, pool, order_key, reason)
       SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::bigint[], $5::bigint[], $6::boolean[], $7::bytea[],
                            $8::bigint[], $9::int[], $10::text[], $11::text[], $12::text[])
       ON CONFLICT DO NOTHING`,
      [
        plainArray(deliveries.map(({ id }) => id)),
        plainArray(deliveries.map(({ endpointId }) => endpointId)),
        plainArray(deliveries.map(({ event }) => event.id)),
        plainArray(deliveries.map(({ event }) => event.sequence)),
        plainArray(deliveries.map(({ startedAt }) => startedAt)),
        plainArray(deliveries.map(isBulk)),
        bytesArray(deliveries.map((delivery) => encodeRecord(Delivery, delivery))),
        plainArray(parkings.map(({ dueAt, orderKey }) => (orderKey === undefined ? dueAt : undefined))),
        plainArray(parkings.map(({ place }) => place.partition)),
        textArray(parkings.map(({ place }) => place.pool)),
        textArray(parkings.map(({ orderKey }) => orderKey)),
        textArray(parkings.map(({ reason }) => reason)),
      ],
    );
    await callUpNext(sql, ordered);
  }

  private storeAll(parkings: readonly Parking[]): Promise<void> {
    return this.inTransactionIfOrdered(parkings, (sql) => this.store(sql, parkings));
  }

  private removeAll(leavings: readonly Leaving[]): Promise<void> {
    return this.inTransactionIfOrdered(leavings, async (sql) => {
      const ordered = leavings.filter(({ orderKey }) => orderKey !== undefined);
      await lockOrders(sql, ordered);
      await sql.query('DELETE FROM dispatcher.backlog WHERE id = ANY($1::uuid[])', [
        plainArray(leavings.filter(({ retry }) => !retry).map(({ id }) => id)),
      ]);
      for (const { id, retry } of leavings) {
        if (!retry) continue;
        await sql.query('UPDATE dispatcher.backlog SET id = $2, due_at = $3, record = $4 WHERE id = $1', [
          id,
          retry.id,
          retry.dueAt,
          encodeRecord(Delivery, retry),
        ]);
      }
      await callUpNext(sql, ordered);
    });
  }

  private async settleAll(deliveries: readonly QueuedAttempt[]): Promise<void> {
    // An ordered retry waits in the backlog and holds up its document, so it is made due, to be cancelled now.
    await this.database.query(
      `WITH settled AS (
         INSERT INTO dispatcher.settlements SELECT DISTINCT *, $3::bigint FROM unnest($1::uuid[], $2::uuid[])
         ON CONFLICT (endpoint_id, event_id) DO UPDATE SET at = excluded.at
         RETURNING *
       ) UPDATE dispatcher.backlog waiting SET due_at = settled.at FROM settled
       WHERE waiting.event_id = ANY($2::uuid[]) AND waiting.event_id = settled.event_id AND waiting.endpoint_id = settled.endpoint_id AND waiting.due_at > settled.at`,
      [
        plainArray(deliveries.map(({ endpointId }) => endpointId)),
        plainArray(deliveries.map(({ event }) => event.id)),
        Date.now(),
      ],
    );
  }

  private inTransactionIfOrdered(
    items: readonly { orderKey?: string }[],
    work: (sql: Sql) => Promise<void>,
  ): Promise<void> {
    return items.some(({ orderKey }) => orderKey !== undefined) ? this.database.transaction(work) : work(this.database);
  }
}

export function isBulk({ trigger }: QueuedAttempt): boolean {
  return trigger === 'recovery';
}

type InOrder = Pick<Leaving, 'endpointId' | 'place' | 'orderKey'>;

/** Otherwise a row could be added behind one that is leaving, and neither writer would call it up. */
async function lockOrders(sql: Sql, items: readonly InOrder[]): Promise<void> {
  if (items.length === 0) return;
  await sql.query(
    'SELECT pg_advisory_xact_lock(1, key) FROM (SELECT DISTINCT hashtext(id) AS key FROM unnest($1::text[]) id ORDER BY key) keys',
    [[...new Set(items.map(({ endpointId }) => endpointId))]],
  );
}

/** For each document that has no due row, makes the row with the lowest sequence due, in the caller's lane. */
async function callUpNext(sql: Sql, items: readonly InOrder[]): Promise<void> {
  if (items.length === 0) return;
  await sql.query(
    `UPDATE dispatcher.backlog SET due_at = $5, pool = turn.pool, partition = turn.partition
     FROM (
       SELECT pool, partition, (
         SELECT id FROM dispatcher.backlog WHERE endpoint_id = document.endpoint_id AND order_key = document.order_key ORDER BY sequence LIMIT 1
       ) AS id
       FROM (SELECT DISTINCT * FROM unnest($1::uuid[], $2::text[], $3::text[], $4::int[])) document(endpoint_id, order_key, pool, partition)
       WHERE (
         SELECT true FROM dispatcher.backlog WHERE endpoint_id = document.endpoint_id AND order_key = document.order_key AND due_at IS NOT NULL LIMIT 1
       ) IS NULL
       OFFSET 0
     ) turn WHERE backlog.id = turn.id`,
    [
      plainArray(items.map(({ endpointId }) => endpointId)),
      textArray(items.map(({ orderKey }) => orderKey)),
      textArray(items.map(({ place }) => place.pool)),
      plainArray(items.map(({ place }) => place.partition)),
      Date.now(),
    ],
  );
}
