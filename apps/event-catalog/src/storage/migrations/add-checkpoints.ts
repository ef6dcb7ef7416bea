import { SqlMigration } from '@billhook/database';

export class AddCheckpoints1798056000500 extends SqlMigration {
  readonly sql = `
    ALTER TABLE event_catalog.feeds
      ADD COLUMN checked_through bigint NOT NULL DEFAULT 0,
      ADD COLUMN unchecked boolean NOT NULL DEFAULT true;
    CREATE INDEX feeds_unchecked ON event_catalog.feeds (id) WHERE unchecked;
  `;
}
