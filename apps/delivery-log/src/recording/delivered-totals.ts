// How many events an endpoint has accepted. Counting them takes seconds in a long log, so a running total is kept
// beside the endpoint's health. Release 0.1.0 does not keep it, and may run beside this one during an upgrade, so the
// total is also held against the attempts: at first, and then at most hourly while someone asks for it.
import type { Attempt } from '@billhook/contracts';
import { Database, plainArray, type Sql } from '@billhook/database';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';
import type { AttemptRow, HealthRow } from '../storage/entities';

const RECOUNT_AFTER_MS = 3_600_000;
const FIRST_COUNTS_PER_ROUND = 1000;

export const SUCCESS = `status = 'delivered' AND trigger <> 'ping'`;

/** Of attempts that have just been stored, one success for each delivery that had none before. */
export async function firstSuccesses(sql: Sql, fresh: readonly Attempt[]): Promise<Set<Attempt>> {
  const successes = fresh.filter(({ status }) => status === 'delivered');
  const byDelivery = new Map(successes.map((success) => [success.endpointId + success.eventId, success]));
  // Healthy traffic is all first attempts, which have nothing before them, and needs no look at the log.
  const later = successes.filter(({ trigger, attempt }) => trigger !== 'publish' || attempt > 1);
  if (later.length > 0) {
    const earlier = await sql.query<AttemptRow>(
      `SELECT endpoint_id, event_id FROM delivery_log.attempts WHERE event_id = ANY($1::uuid[]) AND ${SUCCESS} AND id <> ALL($2::uuid[])`,
      [plainArray(later.map(({ eventId }) => eventId)), plainArray(successes.map(({ id }) => id))],
    );
    for (const { endpoint_id, event_id } of earlier) byDelivery.delete(endpoint_id + event_id);
  }
  return new Set(byDelivery.values());
}

@Injectable()
export class DeliveredTotals {
  private readonly recounts = new Map<string, Promise<number>>();
  private readonly warn: (error: unknown) => void;

  constructor(
    private readonly database: Database,
    { log }: Runtime,
  ) {
    this.warn = throttledWarning(log, "An endpoint's deliveries could not be counted again");
  }

  async of(endpointId: string): Promise<number> {
    const [row] = await this.database.query<HealthRow>('SELECT * FROM delivery_log.health WHERE endpoint_id = $1', [
      endpointId,
    ]);
    if (!row) return 0;
    if (row.counted_at === null) return this.recountOnce(endpointId);
    if (Date.now() - row.counted_at > RECOUNT_AFTER_MS && this.recounts.size === 0)
      this.recountOnce(endpointId).catch(this.warn);
    return row.delivered_total ?? 0;
  }

  /** Counts for the endpoints of an earlier release, so that the first to ask does not have to wait for it. */
  async countUncounted(): Promise<void> {
    const rows = await this.database.query<HealthRow>(
      `SELECT endpoint_id FROM delivery_log.health WHERE counted_at IS NULL LIMIT ${FIRST_COUNTS_PER_ROUND}`,
    );
    for (const { endpoint_id } of rows) await this.recountOnce(endpoint_id).catch(this.warn);
  }

  /** Deletes the successes of events that have expired, and takes them off the totals in the same transaction. */
  async expire(eventIds: readonly string[]): Promise<void> {
    if (eventIds.length === 0) return;
    await this.database.transaction(async (sql) => {
      const gone = await sql.query<{ endpoint_id: string; count: number }>(
        `WITH gone AS (DELETE FROM delivery_log.attempts WHERE event_id = ANY($1::uuid[]) AND ${SUCCESS} RETURNING endpoint_id, event_id)
         SELECT endpoint_id, count(DISTINCT event_id) FROM gone GROUP BY endpoint_id`,
        [plainArray(eventIds)],
      );
      const ids = plainArray(gone.map(({ endpoint_id }) => endpoint_id));
      // In the recorder's order, so that the two cannot deadlock.
      await sql.query(
        'SELECT FROM delivery_log.health WHERE endpoint_id = ANY($1::uuid[]) ORDER BY endpoint_id FOR UPDATE',
        [ids],
      );
      await sql.query(
        `UPDATE delivery_log.health SET delivered_total = coalesce(delivered_total, 0) - gone.count
         FROM unnest($1::uuid[], $2::bigint[]) gone(endpoint_id, count) WHERE health.endpoint_id = gone.endpoint_id`,
        [ids, plainArray(gone.map(({ count }) => count))],
      );
    });
  }

  private recountOnce(endpointId: string): Promise<number> {
    const running =
      this.recounts.get(endpointId) ?? this.recount(endpointId).finally(() => this.recounts.delete(endpointId));
    this.recounts.set(endpointId, running);
    return running;
  }

  /** The count and the total come from one snapshot, and only their difference is written, so recording goes on meanwhile. */
  private async recount(endpointId: string): Promise<number> {
    const [seen] = await this.database.queryLong<HealthRow & { count: number }>(
      `SELECT delivered_total, counted_at,
              (SELECT count(DISTINCT event_sequence) FROM delivery_log.attempts WHERE endpoint_id = $1 AND ${SUCCESS})
       FROM delivery_log.health WHERE endpoint_id = $1`,
      [endpointId],
    );
    if (!seen) return 0;
    await this.database.query(
      `UPDATE delivery_log.health SET delivered_total = coalesce(delivered_total, 0) + $2, counted_at = $3
       WHERE endpoint_id = $1 AND counted_at IS NOT DISTINCT FROM $4`,
      [endpointId, seen.count - (seen.delivered_total ?? 0), Date.now(), seen.counted_at],
    );
    return seen.count;
  }
}
