import { SqlMigration } from '@billhook/database';

export class AddPayloads1798142500000 extends SqlMigration {
  readonly sql = `
    CREATE TABLE dispatcher.payloads (event_id uuid PRIMARY KEY, record bytea NOT NULL);
    ALTER TABLE dispatcher.payloads ALTER record SET STORAGE EXTERNAL;
    ALTER TABLE dispatcher.backlog
      ADD COLUMN payload_id uuid CONSTRAINT backlog_payload_exists REFERENCES dispatcher.payloads,
      ADD COLUMN payload_bytes integer NOT NULL DEFAULT 0;
    CREATE INDEX backlog_payload ON dispatcher.backlog (payload_id) WHERE payload_id IS NOT NULL;
  `;
}
