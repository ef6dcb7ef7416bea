import { SqlMigration } from '@billhook/database';

export class AddRuns1798056000000 extends SqlMigration {
  readonly sql = `
    ALTER TABLE dispatcher.backlog
      ADD COLUMN reviewed_in integer NOT NULL DEFAULT -1,
      ADD COLUMN event_type text COLLATE "C" NOT NULL DEFAULT '',
      ADD COLUMN company_id text COLLATE "C";
    CREATE INDEX backlog_review ON dispatcher.backlog (endpoint_id, pool, reviewed_in, event_type);
    CREATE INDEX backlog_started ON dispatcher.backlog (endpoint_id, pool, partition, reviewed_in, event_type, started_at, id, due_at)
      WHERE due_at IS NOT NULL;

    ALTER TABLE dispatcher.settlements
      ADD COLUMN reason text NOT NULL DEFAULT 'superseded',
      ADD COLUMN run_id uuid,
      ADD COLUMN delivered boolean NOT NULL DEFAULT true;

    CREATE TABLE dispatcher.throttles (
      endpoint_id uuid,
      pool text COLLATE "C",
      held_until bigint NOT NULL DEFAULT 0,
      breaker_open_since bigint,
      PRIMARY KEY (endpoint_id, pool)
    );
    CREATE INDEX throttles_held ON dispatcher.throttles (held_until);
  `;
}
