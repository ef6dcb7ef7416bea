import { SqlMigration } from '@billhook/database';

export class AddDeletionTimes1798157000000 extends SqlMigration {
  readonly sql = 'ALTER TABLE subscription.endpoints ADD deleted_at bigint';
}
