import { SqlMigration } from '@billhook/database';

export class AddAttemptEventNumber1798108200141 extends SqlMigration {
  readonly sql = 'ALTER TABLE delivery_log.attempts ADD COLUMN event_number integer';
}
