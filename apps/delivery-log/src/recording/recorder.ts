import { isolatingFaults } from '@billhook/batching';
import type { Attempt, Endpoint, HealthReport } from '@billhook/contracts';
import { Database, isRowFault, plainArray, type Sql } from '@billhook/database';
import { DAY_MS } from '@billhook/domain';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { Erasures } from '../retention/erasures';
import type { HealthRow, StatisticsRow } from '../storage/entities';
import { logAttempts, logStop } from '../storage/attempt-log';
import { firstSuccesses } from './delivered-totals';
import { Signals } from './signals';
import { withStorableText } from './storable';
import { countsForHealth, freshHealth, track } from './streaks';

export const BUCKET_MS = 5 * 60_000;

/** Projects attempts into the history, the endpoints' health and their statistics. */
@Injectable()
export class Recorder {
  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
    private readonly signals: Signals,
    private readonly erasures: Erasures,
  ) {}

  /** Returns the attempts that PostgreSQL refuses, with its reasons. All others are recorded. */
  async record(attempts: readonly Attempt[]): Promise<Map<Attempt, unknown>> {
    const refused = new Map<Attempt, unknown>();
    try {
      await this.recordTogether(attempts);
    } catch (error) {
      if (!isRowFault(error)) throw error;
      await isolatingFaults(attempts, (some) => this.recordTogether(some.map(withStorableText)).then(() => []), {
        isItemFault: isRowFault,
        setAside: (attempt, reason) => refused.set(attempt, reason),
      });
    }
    return refused;
  }

  /** One transaction, in which only attempts that are new count, so a batch may be recorded twice. */
  private async recordTogether(attempts: readonly Attempt[]): Promise<void> {
    const signalled = await this.database.transaction(async (sql) => {
      const fresh = await logAttempts(sql, attempts);
      const exhausted = fresh.filter(({ status, trigger }) => status === 'failed_permanently' && trigger !== 'ping');
      const outcomes = fresh.filter(countsForHealth);
      if (outcomes.length === 0) return exhausted.length > 0 && this.signals.add(sql, [], exhausted);
      await this.addToStatistics(sql, outcomes);
      const reports = await this.trackHealth(sql, outcomes);
      return this.signals.add(sql, reports, exhausted);
    });
    if (signalled) this.signals.outbox.nudge();
  }

  /** Says in the log what a disable or a delete has cancelled, or forgets the endpoint if its account is gone. */
  endpointStopped(endpoint: Endpoint): Promise<void> {
    if (endpoint.erased) return this.erasures.erase(endpoint.id);
    return this.database.transaction((sql) => logStop(sql, endpoint), { long: true });
  }

  private async addToStatistics(sql: Sql, outcomes: readonly Attempt[]): Promise<void> {
    const buckets = new Map<string, StatisticsRow>();
    for (const { endpointId, createdAt, status, durationMs = 0 } of outcomes) {
      const start = createdAt - (createdAt % BUCKET_MS);
      const key = endpointId + start;
      let bucket = buckets.get(key);
      if (!bucket)
        buckets.set(key, (bucket = { endpoint_id: endpointId, start, delivered: 0, failed: 0, total_duration_ms: 0 }));
      bucket[status === 'delivered' ? 'delivered' : 'failed']++;
      bucket.total_duration_ms += durationMs;
    }
    await sql.query(
      `INSERT INTO delivery_log.statistics AS stored SELECT * FROM json_populate_recordset(NULL::delivery_log.statistics, $1)
       ON CONFLICT (endpoint_id, start) DO UPDATE SET delivered = stored.delivered + excluded.delivered,
         failed = stored.failed + excluded.failed, total_duration_ms = stored.total_duration_ms + excluded.total_duration_ms`,
      [JSON.stringify([...buckets.values()])],
    );
  }

  private async trackHealth(sql: Sql, outcomes: readonly Attempt[]): Promise<HealthReport[]> {
    const ids = plainArray([...new Set(outcomes.map(({ endpointId }) => endpointId))]);
    const rows = await sql.query<HealthRow>(
      'SELECT * FROM delivery_log.health WHERE endpoint_id = ANY($1::uuid[]) ORDER BY endpoint_id FOR UPDATE',
      [ids],
    );
    const health = new Map(rows.map((row) => [row.endpoint_id, row]));
    const disableAfterMs = (this.runtime.settings.disableAfterDays ?? Infinity) * DAY_MS;
    const firsts = await firstSuccesses(sql, outcomes);
    const reports = outcomes.flatMap((attempt) => {
      const row = health.get(attempt.endpointId) ?? freshHealth(attempt);
      health.set(attempt.endpointId, row);
      if (firsts.has(attempt)) row.delivered_total = (row.delivered_total ?? 0) + 1;
      return track(row, attempt, disableAfterMs) ?? [];
    });
    const changing = [
      'epoch',
      'failure_streak',
      'failing_since',
      'last_delivery_at',
      'last_failure_at',
      'reported_at',
      'delivered_total',
    ];
    await sql.query(
      `INSERT INTO delivery_log.health SELECT * FROM json_populate_recordset(NULL::delivery_log.health, $1)
       ON CONFLICT (endpoint_id) DO UPDATE SET ${changing.map((column) => `${column} = excluded.${column}`).join(', ')}`,
      [JSON.stringify([...health.values()])],
    );
    return reports;
  }
}
