import type { BacklogReason, GetHoldsRequest, HeldEvent, Holds, ParkedEvents } from '@billhook/contracts';
import { Conditions, Database } from '@billhook/database';
import { timeOfId } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { byIndex } from './by-index';

/** How far back in an endpoint's queue a delivery's place is counted. */
const MAX_PLACE = 10_000;

/** What people and other services ask about the backlog. */
@Injectable()
export class BacklogReports {
  constructor(private readonly database: Database) {}

  /** No companies means all. */
  reasonsFor(endpointId: string, companyIds: readonly string[]): Promise<BacklogReason[]> {
    const where = new Conditions().and('endpoint_id = ?', endpointId).oneOf('company_id', companyIds);
    return this.database.query(
      `SELECT reason, count(*), min(started_at) AS "oldestAt" FROM dispatcher.backlog WHERE ${where} GROUP BY reason ORDER BY count DESC`,
      where.parameters,
    );
  }

  holdsOn({ endpointId, eventIds, withPlaces }: GetHoldsRequest): Promise<Holds> {
    return byIndex(this.database, async (sql) => {
      const [throttle] = await sql.query<Omit<Holds, 'events'>>(
        `SELECT coalesce(max(held_until), 0) AS "heldUntil", count(breaker_open_since) > 0 AS "breakerOpen"
         FROM dispatcher.throttles WHERE endpoint_id = $1`,
        [endpointId],
      );
      // `OFFSET 0` keeps the planner to the index on the event.
      const rows = await sql.query<Omit<HeldEvent, 'place'>>(
        `SELECT event_id AS "eventId", due_at IS NULL AS "awaitsTurn", reason = 'in_flight' AS "inFlight", coalesce(due_at, (
           SELECT due_at FROM dispatcher.backlog WHERE endpoint_id = $1 AND order_key = held.order_key AND due_at IS NOT NULL LIMIT 1
         ), 0) AS "dueAt"
         FROM (SELECT endpoint_id, event_id, due_at, reason, order_key FROM dispatcher.backlog WHERE event_id = ANY($2) OFFSET 0) held
         WHERE endpoint_id = $1`,
        [endpointId, eventIds],
      );
      const queue = await sql.query<{ event_id: string }>(
        'SELECT event_id FROM dispatcher.backlog WHERE endpoint_id = $1 AND due_at <= $2 ORDER BY pool, partition, bulk, due_at, id LIMIT $3',
        [endpointId, Date.now(), withPlaces && rows.length > 0 ? MAX_PLACE : 0],
      );
      const places = new Map(queue.map(({ event_id }, index) => [event_id, index + 1]));
      const events = rows.map((row) => ({ ...row, place: places.get(row.eventId) ?? 0 }));
      return { heldUntil: 0, breakerOpen: false, ...throttle, events };
    });
  }

  async parkedAmong(endpointId: string, eventIds: readonly string[]): Promise<ParkedEvents> {
    const rows = await this.database.query<{ id: string; event_id: string }>(
      `SELECT id, event_id FROM (SELECT id, event_id, endpoint_id FROM dispatcher.backlog WHERE event_id = ANY($2) OFFSET 0) parked
       WHERE endpoint_id = $1`,
      [endpointId, eventIds],
    );
    return { endpointId, eventIds: rows.map(({ event_id }) => event_id), attemptIds: rows.map(({ id }) => id) };
  }

  async totals(): Promise<{ backlogSize: number; oldestWaitingAt?: number }> {
    const [row] = await this.database.query<{ count: number; oldest: string | null }>(
      'SELECT count(*), (SELECT id FROM dispatcher.backlog ORDER BY id LIMIT 1) AS oldest FROM dispatcher.backlog',
    );
    return { backlogSize: row?.count ?? 0, oldestWaitingAt: row?.oldest ? timeOfId(row.oldest) : undefined };
  }
}
