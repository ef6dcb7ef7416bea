import type { Repairs } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import type { GapKind } from '@billhook/delivery-core';
import { Injectable } from '@nestjs/common';
import type { RepairRow } from '../storage/entities';

const KINDS: readonly GapKind[] = ['unsent', 'overdue', 'unheld'];

/** How many deliveries reconciliation has queued again, for the metrics and the operator's API. */
@Injectable()
export class RepairCounts {
  constructor(private readonly database: Database) {}

  async add(sql: Sql, kind: GapKind, count: number): Promise<void> {
    await sql.query(
      `INSERT INTO delivery_log.repairs AS stored VALUES ($1, $2, $3) ON CONFLICT (kind) DO UPDATE SET count = stored.count + $2, last_at = $3`,
      [kind, count, Date.now()],
    );
  }

  async byKind(): Promise<RepairRow[]> {
    const rows = await this.database.query<RepairRow>('SELECT * FROM delivery_log.repairs');
    return KINDS.map((kind) => rows.find((row) => row.kind === kind) ?? { kind, count: 0, last_at: 0 });
  }

  async report(): Promise<Repairs> {
    const counts = await this.byKind();
    const [open] = await this.database.query<{ count: number }>(
      'SELECT count(*) FROM delivery_log.unsettled WHERE gap',
    );
    return {
      repaired: counts.reduce((sum, { count }) => sum + count, 0),
      lastRepairAt: Math.max(...counts.map(({ last_at }) => last_at)) || undefined,
      gaps: open?.count ?? 0,
    };
  }
}
