import { SqlMigration } from '@billhook/database';

export class AddStops1798056100000 extends SqlMigration {
  readonly sql = `
    ALTER TABLE delivery_log.attempts ADD COLUMN recovery_at bigint;
    CREATE TABLE delivery_log.stops (endpoint_id uuid PRIMARY KEY, epoch integer NOT NULL, deleted boolean NOT NULL);
  `;
}
