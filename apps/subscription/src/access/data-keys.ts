import type { EncryptionStatus } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { Refusal } from '@billhook/domain';
import { type DataKey, Keyring } from '@billhook/secrets';
import { Runtime } from '@billhook/service-host';
import { required } from '@billhook/settings';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { DataKeyRow } from '../storage/entities';
import { refuseNewKeysInQuotes } from './keys-in-quotes';

const PAGE_ROWS = 500;

/** Each account's own encryption key, stored under the operator's. */
@Injectable()
export class DataKeys implements OnModuleInit {
  private readonly keyring: Keyring;

  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
  ) {
    this.keyring = new Keyring(required(runtime.settings, 'encryptionKeys'));
  }

  /** Stops a start with the wrong key before anything is written with it. */
  async onModuleInit(): Promise<void> {
    const usedIds = Object.keys((await this.status()).accountsByKey);
    refuseNewKeysInQuotes(this.runtime.settings, usedIds);
    for (const id of usedIds) this.keyring.require(id);
  }

  async status(): Promise<EncryptionStatus> {
    const used = await this.database.query<{ id: string; count: number }>(
      `SELECT split_part(wrapped, '.', 1) AS id, count(*) FROM subscription.data_keys GROUP BY id`,
    );
    return {
      currentKeyId: this.keyring.currentId,
      accountsByKey: Object.fromEntries(used.map(({ id, count }) => [id, count])),
    };
  }

  async rewrapAll(): Promise<void> {
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows: DataKeyRow[] = await this.database.query(
        `SELECT * FROM subscription.data_keys WHERE account_id > $1 AND NOT starts_with(wrapped, $2) ORDER BY account_id LIMIT ${PAGE_ROWS}`,
        [after, `${this.keyring.currentId}.`],
      );
      // Only if it is as it was read: the account may have been deleted and made again, with another data key.
      for (const { account_id, wrapped } of rows)
        await this.database.manager.update(
          DataKeyRow,
          { account_id, wrapped },
          { wrapped: this.keyring.rewrap(wrapped, account_id) },
        );
      after = rows.at(-1)?.account_id;
    }
  }

  /** Keeps the key that the account has, if any. */
  async createAndLock(sql: Sql, accountId: string): Promise<void> {
    await sql.query(
      `INSERT INTO subscription.data_keys AS stored VALUES ($1, $2)
       ON CONFLICT (account_id) DO UPDATE SET wrapped = stored.wrapped`,
      [accountId, this.keyring.generate(accountId)],
    );
  }

  /** Returns the wrapped key, and holds off its rotation and the account's deletion until the transaction ends. */
  lock(sql: Sql, accountId: string): Promise<string> {
    return this.wrapped(sql, accountId, 'FOR UPDATE');
  }

  /** A new data key for an account, wrapped, for the caller to store. */
  generate(accountId: string): string {
    return this.keyring.generate(accountId);
  }

  unwrap(wrapped: string, accountId: string): DataKey {
    return this.keyring.unwrap(wrapped, accountId);
  }

  async of(accountId: string): Promise<DataKey> {
    return this.keyring.unwrap(await this.wrapped(this.database, accountId, ''), accountId);
  }

  private async wrapped(sql: Sql, accountId: string, locking: string): Promise<string> {
    const [row] = await sql.query<DataKeyRow>(
      `SELECT wrapped FROM subscription.data_keys WHERE account_id = $1 ${locking}`,
      [accountId],
    );
    if (!row) throw Refusal.notFound('account');
    return row.wrapped;
  }
}
