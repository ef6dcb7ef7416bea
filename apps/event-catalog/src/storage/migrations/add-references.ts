import { SqlMigration } from '@billhook/database';

export class AddCatalogReferences1798060000000 extends SqlMigration {
  // The foreign key removes an event's references whatever deletes it, the previous release's retention included.
  readonly sql = `
    ALTER TABLE event_catalog.events ADD "references" text[], ADD aggregate_derived boolean, ADD erased boolean;

    CREATE TABLE event_catalog.event_references (
      feed_id integer,
      reference text COLLATE "C",
      sequence bigint,
      event_id uuid NOT NULL CONSTRAINT event_references_owner REFERENCES event_catalog.events (id) ON DELETE CASCADE,
      PRIMARY KEY (feed_id, reference, sequence)
    );
    CREATE INDEX event_references_event ON event_catalog.event_references (event_id);
  `;
}
