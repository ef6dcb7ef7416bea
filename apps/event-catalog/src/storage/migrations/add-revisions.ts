import { SqlMigration } from '@billhook/database';

export class AddCatalogRevisions1798056000000 extends SqlMigration {
  // `feeds` first: storing events locks the two in that order.
  readonly sql = `
    ALTER TABLE event_catalog.feeds ADD revision bigint NOT NULL DEFAULT 0, ADD account_number integer;
    ALTER TABLE event_catalog.events ADD revision bigint;
  `;
}
