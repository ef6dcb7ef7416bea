import { present, type Quota, type QuotaState } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { Injectable } from '@nestjs/common';
import type { QuotaRow } from '../storage/entities';

const NOW = '(extract(epoch FROM statement_timestamp()) * 1000)::float8';

const SPEND_IN_WINDOW = `
  INSERT INTO subscription.quotas AS quota VALUES ($1, 1, ${NOW} + $2)
  ON CONFLICT (key) DO UPDATE SET
    used = CASE WHEN quota.resets_at > ${NOW} THEN quota.used + 1 ELSE 1 END,
    resets_at = CASE WHEN quota.resets_at > ${NOW} THEN quota.resets_at ELSE excluded.resets_at END
  RETURNING used, resets_at`;

/** Each call moves the time at which the bucket is full by $2. `used` counts this call, even if it does not fit. */
const LEVEL = `greatest(quota.resets_at - ${NOW}, 0) / $2 + 1`;
const SPEND_FROM_BUCKET = `
  INSERT INTO subscription.quotas AS quota VALUES ($1, 1, ${NOW} + $2)
  ON CONFLICT (key) DO UPDATE SET
    used = ${LEVEL},
    resets_at = CASE WHEN ${LEVEL} > $3 THEN quota.resets_at ELSE greatest(quota.resets_at, ${NOW}) + $2 END
  RETURNING used, ${NOW} + greatest(used - $3, 0) * $2 AS resets_at`;

/** Rate limits. The counts live in PostgreSQL, so they are right across any number of gateways. */
@Injectable()
export class Quotas {
  constructor(private readonly database: Database) {}

  spend(quotas: readonly Quota[]): Promise<QuotaState[]> {
    return Promise.all(quotas.map((quota) => this.spendOne(quota)));
  }

  private async spendOne({ key, limit, windowSeconds, burst }: Quota): Promise<QuotaState> {
    const windowMs = 1000 * windowSeconds;
    const [row] = await (burst === undefined
      ? this.database.query<QuotaRow>(SPEND_IN_WINDOW, [key, windowMs])
      : this.database.query<QuotaRow>(SPEND_FROM_BUCKET, [key, windowMs / limit, burst]));
    const left = (burst ?? limit) - present(row).used;
    return {
      exceeded: left < 0,
      remaining: Math.max(0, Math.floor(left)),
      resetsAt: Math.ceil(present(row).resets_at),
    };
  }
}
