import { Database, type Sql } from '@billhook/database';
import { Refusal } from '@billhook/domain';
import { type DataKey, Keyring } from '@billhook/secrets';
import { Runtime } from '@billhook/service-host';
import { required } from '@billhook/settings';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { DataKeyRow } from '../storage/entities';

/** Each account's own encryption key, stored under the operator's. */
@Injectable()
export class DataKeys implements OnModuleInit {
  private readonly keyring: Keyring;

  constructor(
    private readonly database: Database,
    runtime: Runtime,
  ) {
    this.keyring = new Keyring(required(runtime.settings, 'encryptionKeys'));
  }

  /** Stops a start with the wrong key before anything is written with it. */
  async onModuleInit(): Promise<void> {
    const used = await this.database.query<{ id: string }>(
      `SELECT DISTINCT split_part(wrapped, '.', 1) AS id FROM subscription.data_keys`,
    );
    for (const { id } of used) this.keyring.require(id);
  }

  async create(accountId: string): Promise<void> {
    await this.database.query('INSERT INTO subscription.data_keys VALUES ($1, $2) ON CONFLICT DO NOTHING', [
      accountId,
      this.keyring.generate(accountId),
    ]);
  }

  /** Returns the wrapped key, and holds off its rotation and the account's deletion until the transaction ends. */
  lock(sql: Sql, accountId: string): Promise<string> {
    return this.wrapped(sql, accountId, 'FOR UPDATE');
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
