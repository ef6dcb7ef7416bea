import { SqlMigration } from '@billhook/database';

export class AddDeliveredTotal1798056100600 extends SqlMigration {
  readonly sql = 'ALTER TABLE delivery_log.health ADD COLUMN delivered_total bigint, ADD COLUMN counted_at bigint';
}
