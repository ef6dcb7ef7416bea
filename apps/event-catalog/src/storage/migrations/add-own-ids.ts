import { SqlMigration } from '@billhook/database';

export class AddOwnIds1798152000100 extends SqlMigration {
  readonly sql = `
    ALTER TABLE event_catalog.events ADD own_id text, ADD own_created bigint;

    CREATE TABLE event_catalog.own_ids (
      feed_id integer,
      own_id text COLLATE "C",
      fingerprint text NOT NULL,
      event_id uuid NOT NULL,
      sequence bigint NOT NULL,
      created timestamptz NOT NULL,
      shadow boolean,
      PRIMARY KEY (feed_id, own_id)
    );
    CREATE INDEX own_ids_event ON event_catalog.own_ids (event_id);
  `;
}
