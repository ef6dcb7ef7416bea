import { SqlMigration } from '@billhook/database';

export class AddEventNumbers1798108200140 extends SqlMigration {
  // A stored event's id is its sequence, so the numbers begin above every feed's. The distance is for what the previous
  // release goes on storing during the upgrade. They must not be cached: a session's reserve would be out of order.
  // They begin again at the end of 32 bits, because the vendor's clients can read no more and publishing has to go on.
  readonly sql = `
    CREATE SEQUENCE event_catalog.event_numbering AS integer CACHE 1 CYCLE;
    SELECT setval('event_catalog.event_numbering', least(coalesce(max(last_sequence), 0) + 1000000, 2147483647))
    FROM event_catalog.feeds;

    ALTER TABLE event_catalog.events ADD number integer, ADD thin boolean;

    CREATE TABLE event_catalog.event_numbers (
      event_id uuid PRIMARY KEY CONSTRAINT event_numbers_owner REFERENCES event_catalog.events (id) ON DELETE CASCADE,
      number integer NOT NULL
    );
    CREATE INDEX event_numbers_number ON event_catalog.event_numbers (number);
  `;
}
