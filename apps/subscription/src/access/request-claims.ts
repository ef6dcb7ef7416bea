import type { Claim, ClaimRequestRequest, SettleRequestRequest } from '@billhook/contracts';
import { Database } from '@billhook/database';
import { newId, Refusal } from '@billhook/domain';
import { Injectable } from '@nestjs/common';
import { RequestClaimRow } from '../storage/entities';
import { DataKeys } from './data-keys';

/** Longer than the slowest call, a ping. A claim whose gateway has died is free again after this. */
const HELD_FOR = `interval '42 seconds'`;
export const CLAIM_KEPT_FOR = `interval '24 hours'`;
const ROW = 'account_id = $1 AND livemode = $2 AND key = $3';

/** The `Idempotency-Key`s of API calls, with their first answers. */
@Injectable()
export class RequestClaims {
  constructor(
    private readonly database: Database,
    private readonly dataKeys: DataKeys,
  ) {}

  async claim({ accountId, livemode, key, fingerprint }: ClaimRequestRequest): Promise<Claim> {
    const row = [accountId, livemode, key];
    await this.database.query(
      `DELETE FROM subscription.request_claims WHERE ${ROW} AND created_at < now() - ${CLAIM_KEPT_FOR}`,
      row,
    );
    const [won] = await this.database.query<RequestClaimRow>(
      `INSERT INTO subscription.request_claims AS claim VALUES ($1, $2, $3, $4, $5, now() + ${HELD_FOR}, NULL, now())
       ON CONFLICT (account_id, livemode, key) DO UPDATE SET held_until = excluded.held_until
       WHERE claim.response IS NULL AND claim.held_until <= now() AND claim.fingerprint = excluded.fingerprint
       RETURNING operation_id`,
      [...row, fingerprint, newId()],
    );
    if (won) return { operationId: won.operation_id, busy: false };

    const held = await this.database.manager.findOneBy(RequestClaimRow, { account_id: accountId, livemode, key });
    if (held && held.fingerprint !== fingerprint) {
      throw new Refusal(
        'conflict',
        'idempotency_key_reused',
        'This Idempotency-Key was used for a different request.',
        'Idempotency-Key',
      );
    }
    if (!held?.response) return { operationId: '', busy: true };
    const response = (await this.dataKeys.of(accountId)).open<string>(held.response, key);
    return { operationId: held.operation_id, busy: false, response };
  }

  async settle({ accountId, livemode, key, response, forget }: SettleRequestRequest): Promise<void> {
    const row = [accountId, livemode, key];
    if (forget) {
      await this.database.query(`DELETE FROM subscription.request_claims WHERE ${ROW} AND response IS NULL`, row);
      return;
    }
    const sealed = response === undefined ? null : (await this.dataKeys.of(accountId)).seal(response, key);
    await this.database.query(
      `UPDATE subscription.request_claims SET response = $4, held_until = now() WHERE ${ROW} AND response IS NULL`,
      [...row, sealed],
    );
  }
}
