import { SqlMigration } from '@billhook/database';

export class AddPackedHeaders1798149000100 extends SqlMigration {
  readonly sql = `ALTER TABLE delivery_log.attempts ADD packed_headers text;`;
}
