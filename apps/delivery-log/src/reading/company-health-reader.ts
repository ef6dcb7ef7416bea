import type { EndpointHealth, GetStatisticsRequest, StatisticsBucket } from '@billhook/contracts';
import { Conditions, Database, dateOf, toMs } from '@billhook/database';
import { DAY_MS } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { BUCKET_MS } from '../recording/recorder';
import { AttemptCompanies } from './attempt-companies';

type Figure = 'failureStreak' | 'deliveredInDay' | 'failedInDay';
type Time = 'failingSince' | 'lastDeliveryAt' | 'lastFailureAt';

/** Health and statistics of some companies' events alone. The running totals know no companies, so it reads attempts. */
@Injectable()
export class CompanyHealthReader {
  constructor(
    private readonly database: Database,
    private readonly companies: AttemptCompanies,
  ) {}

  async narrow(whole: EndpointHealth, companyIds: readonly string[]): Promise<EndpointHealth> {
    const where = await this.outcomesOf(whole, companyIds);
    const parameters = [...where.parameters];
    const [epoch, dayAgo] = [whole.epoch, dateOf(Date.now() - DAY_MS)].map((value) => `$${parameters.push(value)}`);
    const inStreak = `NOT delivered AND epoch = ${epoch} AND at > (SELECT coalesce(max(at), 0) FROM outcomes WHERE delivered)`;
    const [row] = await this.database.query<Record<Figure, number> & Record<Time, number | null>>(
      `WITH outcomes AS (
         SELECT status = 'delivered' AS delivered, epoch, created_at, ${toMs('coalesce(completed_at, created_at)')} AS at
         FROM delivery_log.attempts WHERE ${where}
       )
       SELECT count(*) FILTER (WHERE ${inStreak}) AS "failureStreak", min(at) FILTER (WHERE ${inStreak}) AS "failingSince",
              max(at) FILTER (WHERE delivered) AS "lastDeliveryAt", max(at) FILTER (WHERE NOT delivered) AS "lastFailureAt",
              count(*) FILTER (WHERE delivered AND created_at > ${dayAgo}) AS "deliveredInDay",
              count(*) FILTER (WHERE NOT delivered AND created_at > ${dayAgo}) AS "failedInDay"
       FROM outcomes`,
      parameters,
    );
    return {
      ...whole,
      ...row,
      failingSince: row?.failingSince ?? undefined,
      lastDeliveryAt: row?.lastDeliveryAt ?? undefined,
      lastFailureAt: row?.lastFailureAt ?? undefined,
    };
  }

  async statistics(request: GetStatisticsRequest): Promise<StatisticsBucket[]> {
    const where = await this.outcomesOf(request, request.companyIds, request.from - (request.from % BUCKET_MS));
    return this.database.query(
      `SELECT ${toMs('created_at')} / ${BUCKET_MS} * ${BUCKET_MS} AS start,
              count(*) FILTER (WHERE status = 'delivered') AS delivered, count(*) FILTER (WHERE status <> 'delivered') AS failed,
              coalesce(sum(duration_ms), 0) AS "totalDurationMs"
       FROM delivery_log.attempts WHERE ${where} GROUP BY 1 ORDER BY 1`,
      where.parameters,
    );
  }

  /** The attempts that count towards health: what `countsForHealth` says, in SQL. */
  private async outcomesOf(
    { accountId, endpointId }: { accountId: string; endpointId: string },
    companyIds: readonly string[],
    from?: number,
  ): Promise<Conditions> {
    const where = new Conditions()
      .and('account_id = ? AND endpoint_id = ?', accountId, endpointId)
      .and(
        `status NOT IN ('pending', 'cancelled') AND trigger <> 'ping' AND error_kind IS DISTINCT FROM 'breaker_open'`,
      )
      .and('created_at >= ?', dateOf(from));
    await this.companies.fillAll(where);
    return where.oneOf('company_id', companyIds);
  }
}
