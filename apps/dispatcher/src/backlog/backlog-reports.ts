import type { BacklogReason, ParkedEvents } from '@billhook/contracts';
import { Conditions, Database } from '@billhook/database';
import { timeOfId } from '@billhook/domain';
import { Injectable } from '@nestjs/common';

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
