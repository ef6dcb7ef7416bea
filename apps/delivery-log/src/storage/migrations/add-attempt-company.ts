import { SqlMigration } from '@billhook/database';

export class AddAttemptCompany1798056000000 extends SqlMigration {
  readonly sql = 'ALTER TABLE delivery_log.attempts ADD COLUMN company_id text';
}
