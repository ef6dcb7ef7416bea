import type { EndpointHealth, GetHealthRequest, GetStatisticsRequest, StatisticsBucket } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { DAY_MS } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { BUCKET_MS } from '../recording/recorder';
import type { HealthRow } from '../storage/entities';
import { CompanyHealthReader } from './company-health-reader';

@Injectable()
export class HealthReader {
  constructor(
    private readonly database: Database,
    private readonly byCompany: CompanyHealthReader,
  ) {}

  async of({ accountId, endpointIds, companyIds }: GetHealthRequest): Promise<EndpointHealth[]> {
    const health = await this.select('account_id = $2 AND endpoint_id = ANY($3::uuid[])', [accountId, endpointIds]);
    return companyIds.length === 0
      ? health
      : Promise.all(health.map((whole) => this.byCompany.narrow(whole, companyIds)));
  }

  /** Those whose streak went on within the last day. */
  failing(limit: number): Promise<EndpointHealth[]> {
    return this.select('failure_streak > 0 AND last_failure_at > $1 ORDER BY failure_streak DESC LIMIT $2', [limit]);
  }

  statistics(request: GetStatisticsRequest): Promise<StatisticsBucket[]> {
    const { accountId, endpointId, from, companyIds } = request;
    if (companyIds.length > 0) return this.byCompany.statistics(request);
    return this.database.query(
      `SELECT start, delivered, failed, total_duration_ms AS "totalDurationMs"
       FROM delivery_log.statistics JOIN delivery_log.health USING (endpoint_id)
       WHERE account_id = $1 AND endpoint_id = $2 AND start > $3 ORDER BY start`,
      [accountId, endpointId, from - BUCKET_MS],
    );
  }

  private async select(which: string, parameters: readonly unknown[]): Promise<EndpointHealth[]> {
    const rows = await this.database.query<HealthRow & { delivered: number | null; failed: number | null }>(
      `SELECT * FROM (SELECT * FROM delivery_log.health WHERE ${which}) health, LATERAL (
         SELECT sum(delivered) AS delivered, sum(failed) AS failed FROM delivery_log.statistics WHERE endpoint_id = health.endpoint_id AND start > $1
       ) day ORDER BY failure_streak DESC`,
      [Date.now() - DAY_MS, ...parameters],
    );
    return rows.map((row) => ({
      endpointId: row.endpoint_id,
      accountId: row.account_id,
      livemode: row.livemode,
      epoch: row.epoch,
      failureStreak: row.failure_streak,
      failingSince: row.failing_since ?? undefined,
      lastDeliveryAt: row.last_delivery_at ?? undefined,
      lastFailureAt: row.last_failure_at ?? undefined,
      deliveredInDay: row.delivered ?? 0,
      failedInDay: row.failed ?? 0,
    }));
  }
}
