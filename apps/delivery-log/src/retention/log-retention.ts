import { Database, plainArray } from '@billhook/database';
import { Peers } from '@billhook/rpc';
import { Retention, Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { DeliveredTotals } from '../recording/delivered-totals';
import type { AttemptRow } from '../storage/entities';
import { Erasures } from './erasures';

/** An old attempt goes only after its event. Otherwise a restore would take the event for unsent, and send it again. */
@Injectable()
export class LogRetention extends Retention {
  constructor(
    database: Database,
    runtime: Runtime,
    private readonly peers: Peers,
    private readonly erasures: Erasures,
    private readonly totals: DeliveredTotals,
  ) {
    super('delivery_log', database, runtime);
  }

  /** Which of these events have an attempt that is pending, or that failed and has a retry to come, or lack one that is owed. */
  async owedAmong(eventIds: readonly string[]): Promise<string[]> {
    // `OFFSET 0` keeps the planner to the index on the event.
    const rows = await this.database.query<AttemptRow>(
      `SELECT DISTINCT event_id
       FROM (SELECT event_id, status, next_id FROM delivery_log.attempts WHERE event_id = ANY($1::uuid[]) OFFSET 0) attempt
       WHERE status = 'pending'
          OR status = 'failed' AND (SELECT true FROM delivery_log.attempts WHERE id = attempt.next_id) IS NULL
       UNION SELECT event_id FROM delivery_log.unsettled WHERE event_id = ANY($1::uuid[]) AND check_at IS NOT NULL`,
      [plainArray(eventIds)],
    );
    return rows.map(({ event_id }) => event_id);
  }

  protected async expire(cutoff: number): Promise<void> {
    await this.deleteWhere('statistics', 'start < $1', [cutoff]);
    await this.deleteWhere('recoveries', 'finished_at < $1', [cutoff]);
    await this.erasures.sweep();
    await this.walk<AttemptRow>('attempts', ['id', 'event_id', 'created_at'], cutoff, async (attempts) => {
      // A retry gets its id when it is scheduled, which can be days before it is made.
      const old = attempts.filter(({ created_at }) => created_at.getTime() < cutoff);
      const stored = new Set((await this.peers.catalog.findStored({ ids: old.map(({ event_id }) => event_id) })).ids);
      const expired = old.filter(({ event_id }) => !stored.has(event_id));
      await this.deleteWhere('unsettled', 'event_id = ANY($1::uuid[])', [
        plainArray(expired.map(({ event_id }) => event_id)),
      ]);
      await this.totals.expire(expired.map(({ event_id }) => event_id));
      return expired;
    });
    await this.totals.countUncounted();
  }
}
