import { within, Worker } from '@billhook/batching';
import type { HealthReport } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { DAY_MS, disableNoticeMs } from '@billhook/domain';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { toAttempt } from '../storage/attempt-table';
import type { AttemptRow, HealthRow } from '../storage/entities';
import { Signals } from './signals';

const PAGE_ROWS = 50;
const [SHORTEST_POLL_MS, LONGEST_POLL_MS] = [250, 60_000];
/** Only the aggregate knows how much of a streak was paused, so it is asked this often in each period of notice. */
const REPORTS_PER_NOTICE = 12;

/** A streak that has had no failure for a whole period is reported once, and then left alone. `reported_at` has its end reported. */
const CLAIM = `
  UPDATE delivery_log.health SET warned_at = $1, reported_at = coalesce(reported_at, failing_since)
  WHERE endpoint_id IN (
    SELECT endpoint_id FROM delivery_log.health
    WHERE failing_since <= $2
      AND (coalesce(warned_at, 0) < failing_since OR (warned_at <= $3 AND last_failure_at >= $4))
    LIMIT ${PAGE_ROWS} FOR UPDATE SKIP LOCKED)
  RETURNING *`;
const LAST_FAILURE = `
  SELECT * FROM delivery_log.attempts
  WHERE endpoint_id = $1 AND epoch = $2 AND status IN ('failed', 'failed_permanently') AND trigger <> 'ping'
  ORDER BY created_at DESC LIMIT 1`;

/**
 * Reports the streaks that near the age at which an endpoint is disabled. It goes by the clock, because retries may
 * be days apart: the next attempt could be the one that disables.
 */
@Injectable()
export class DisableWarnings implements OnApplicationBootstrap, OnModuleDestroy {
  private worker: Worker | undefined;

  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
    private readonly signals: Signals,
  ) {}

  onApplicationBootstrap(): void {
    const { settings, log } = this.runtime;
    if (settings.disableAfterDays === undefined) return;
    const disableAfterMs = settings.disableAfterDays * DAY_MS;
    const againMs = Math.max(SHORTEST_POLL_MS, disableNoticeMs(disableAfterMs) / REPORTS_PER_NOTICE);
    this.worker = new Worker(
      () => this.reportSome(disableAfterMs, againMs),
      Math.min(againMs, LONGEST_POLL_MS),
      throttledWarning(log, 'Warnings before disabling are held up'),
    );
    this.worker.start();
  }

  async onModuleDestroy(): Promise<void> {
    if (this.worker) await within(2000, this.worker.stop());
  }

  private async reportSome(disableAfterMs: number, againMs: number): Promise<boolean> {
    const now = Date.now();
    const agesMs = [0, disableAfterMs - disableNoticeMs(disableAfterMs), againMs, disableAfterMs];
    const claimed = await this.database.transaction(async (sql) => {
      const rows = await sql.query<HealthRow>(
        CLAIM,
        agesMs.map((age) => Math.floor(now - age)),
      );
      await this.signals.add(sql, await reportsFor(sql, rows), []);
      return rows.length;
    });
    if (claimed > 0) this.signals.outbox.nudge();
    return claimed === PAGE_ROWS;
  }
}

async function reportsFor(sql: Sql, rows: readonly HealthRow[]): Promise<HealthReport[]> {
  const reports: HealthReport[] = [];
  for (const { endpoint_id: id, epoch, failure_streak: failureStreak, failing_since: since } of rows) {
    const [last] = await sql.query<AttemptRow>(LAST_FAILURE, [id, epoch]);
    if (last)
      reports.push({ attempt: toAttempt(last), failureStreak, failingSince: since ?? undefined, nearsDisabling: true });
  }
  return reports;
}
