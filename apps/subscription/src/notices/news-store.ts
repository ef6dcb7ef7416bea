import { type Endpoint, type HealthReport, present } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { DAY_MS, type EndpointState, lastFailureOf, nearDisabling } from '@billhook/domain';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { DataKeys } from '../access/data-keys';
import { EndpointRow, NewsRow } from '../storage/entities';
import type { News } from './news';

/** As many as the log relays at once, and so may relay again. */
const REPORTS_REMEMBERED = 50;

const ADD = `
  INSERT INTO subscription.news AS stored (endpoint_id, kind, account_id, details, noticed_at, due_at)
  VALUES ($1, $2, $3, $4, $5, $6)
  ON CONFLICT (endpoint_id, kind) DO UPDATE SET details = excluded.details,
    noticed_at = coalesce(stored.noticed_at, excluded.noticed_at), due_at = least(stored.due_at, excluded.due_at)`;

/** Keeps news until a mail takes it: one row for each endpoint and kind, which is written under the account's lock. */
@Injectable()
export class NewsStore {
  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
    private readonly dataKeys: DataKeys,
  ) {}

  async add(sql: Sql, { id, accountId }: Endpoint, news: News): Promise<void> {
    const now = Date.now();
    const dueAt = now + 1000 * this.runtime.settings.mailGatherSeconds;
    await sql.query(ADD, [id, news.kind, accountId, JSON.stringify(news), now, dueAt]);
  }

  async addReported(report: HealthReport): Promise<void> {
    const { endpointId, accountId } = present(report.attempt);
    await this.database.transaction(async (sql) => {
      await this.dataKeys.lock(sql, accountId);
      const row = await sql.manager.findOneBy(EndpointRow, { id: endpointId, account_id: accountId, deleted: false });
      if (!row) return;
      const kind = report.givenUp ? 'given_up' : 'disabling';
      const last = await sql.manager.findOneBy(NewsRow, { endpoint_id: endpointId, kind });
      const news = report.givenUp ? givenUp(report, last) : this.disabling(report, row.state, last);
      if (news) await this.add(sql, row.state.endpoint, news);
    });
  }

  /** For an endpoint that has accepted a delivery. No state of the aggregate says so, if its streak was short. */
  async dropDisabling(endpointId: string): Promise<void> {
    await this.database.manager.update(
      NewsRow,
      { endpoint_id: endpointId, kind: 'disabling' },
      { noticed_at: null, due_at: null },
    );
  }

  /** Once for each streak. */
  private disabling(report: HealthReport, state: EndpointState, last: NewsRow | null): News | undefined {
    const { disableAfterDays } = this.runtime.settings;
    const { failingSince } = report;
    const attempt = present(report.attempt);
    if (!disableAfterDays || failingSince === undefined || attempt.epoch !== state.endpoint.epoch) return undefined;
    const isSameStreak = last?.details.kind === 'disabling' && last.details.failingSince === failingSince;
    if (isSameStreak && (last.noticed_at !== null || (last.told_at ?? 0) >= failingSince)) return undefined;
    const disableAt = nearDisabling(state, failingSince, disableAfterDays * DAY_MS, Date.now());
    if (disableAt === undefined) return undefined;
    return { kind: 'disabling', failure: lastFailureOf(attempt), epoch: attempt.epoch, failingSince, disableAt };
  }
}

function givenUp(report: HealthReport, last: NewsRow | null): News | undefined {
  const failure = lastFailureOf(present(report.attempt));
  const earlier = last?.details.kind === 'given_up' ? last.details : { count: 0, counted: [] as string[] };
  if (earlier.counted.includes(failure.attemptId)) return undefined;
  return {
    kind: 'given_up',
    failure,
    count: (last?.noticed_at ? earlier.count : 0) + (report.givenUp ?? 0),
    counted: [...earlier.counted, failure.attemptId].slice(-REPORTS_REMEMBERED),
  };
}
