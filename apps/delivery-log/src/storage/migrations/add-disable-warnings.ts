import { SqlMigration } from '@billhook/database';

export class AddDisableWarnings1798155000001 extends SqlMigration {
  readonly sql = `ALTER TABLE delivery_log.health ADD warned_at bigint`;
}
