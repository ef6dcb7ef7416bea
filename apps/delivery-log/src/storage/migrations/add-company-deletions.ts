import { SqlMigration } from '@billhook/database';

export class AddCompanyDeletions1798108200142 extends SqlMigration {
  readonly sql = `
    CREATE TABLE delivery_log.company_deletions (
      endpoint_id uuid,
      event_id uuid,
      account_id text NOT NULL,
      livemode boolean NOT NULL,
      company_id text NOT NULL,
      noted_at timestamptz NOT NULL,
      check_at timestamptz NOT NULL,
      PRIMARY KEY (endpoint_id, event_id)
    );
    CREATE INDEX company_deletions_check ON delivery_log.company_deletions (check_at);
  `;
}
