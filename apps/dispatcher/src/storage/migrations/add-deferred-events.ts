import { SqlMigration } from '@billhook/database';

export class AddDeferredEvents1798142400000 extends SqlMigration {
  readonly sql = `
    CREATE TABLE dispatcher.deferred_events (
      pool text COLLATE "C",
      partition integer,
      account_id text COLLATE "C",
      event_id uuid,
      position bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
      record bytea NOT NULL,
      PRIMARY KEY (pool, partition, account_id, event_id)
    ) WITH (autovacuum_vacuum_scale_factor = 0.02);
    ALTER TABLE dispatcher.deferred_events ALTER record SET STORAGE EXTERNAL;
    CREATE INDEX deferred_events_queue ON dispatcher.deferred_events (pool, partition, account_id, position);
  `;
}
