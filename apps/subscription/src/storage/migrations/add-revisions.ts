import { SqlMigration } from '@billhook/database';

export class AddRevisions1798056000000 extends SqlMigration {
  readonly sql = `
    CREATE SEQUENCE subscription.revisions;
    CREATE TABLE subscription.revision_outbox (LIKE subscription.outbox INCLUDING ALL);
  `;
}
