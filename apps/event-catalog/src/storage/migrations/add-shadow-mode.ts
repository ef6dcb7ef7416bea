import { SqlMigration } from '@billhook/database';

export class AddShadowMode1798149000000 extends SqlMigration {
  readonly sql = `
    ALTER TABLE event_catalog.feeds
      ADD shadow boolean, ADD shadow_changes integer NOT NULL DEFAULT 0, ADD shadow_through bigint;
    ALTER TABLE event_catalog.events ADD shadow boolean;
    ALTER TABLE event_catalog.idempotency_keys ADD shadow boolean;
  `;
}
