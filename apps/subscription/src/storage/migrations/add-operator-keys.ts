import { SqlMigration } from '@billhook/database';

export class AddOperatorKeys1798152000000 extends SqlMigration {
  readonly sql = `
    CREATE TABLE subscription.operator_keys (
      id uuid PRIMARY KEY,
      hash text NOT NULL,
      prefix text NOT NULL,
      name text NOT NULL,
      role text NOT NULL,
      created_at timestamptz NOT NULL,
      created_by text NOT NULL,
      last_used_at timestamptz,
      revoked_at timestamptz,
      revoked_by text
    );
    CREATE UNIQUE INDEX operator_keys_hash ON subscription.operator_keys (hash);
  `;
}
