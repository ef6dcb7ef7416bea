import { SqlMigration } from '@billhook/database';

export class AddFormats1798151000000 extends SqlMigration {
  readonly sql = `
    CREATE TABLE subscription.formats (
      name text COLLATE "C" PRIMARY KEY,
      version integer NOT NULL,
      definition text NOT NULL,
      updated_at timestamptz NOT NULL
    );
    ALTER TABLE subscription.endpoints ADD format text;
    CREATE INDEX endpoints_format ON subscription.endpoints (format) WHERE format IS NOT NULL;
  `;
}
