import { SqlMigration } from '@billhook/database';

export class CreateBacklog1797811200000 extends SqlMigration {
  readonly sql = `
    CREATE TABLE dispatcher.backlog (
      id uuid PRIMARY KEY,
      endpoint_id uuid NOT NULL,
      event_id uuid NOT NULL,
      sequence bigint NOT NULL,
      started_at bigint NOT NULL,
      due_at bigint,
      partition integer NOT NULL,
      bulk boolean NOT NULL,
      pool text COLLATE "C" NOT NULL,
      order_key text COLLATE "C",
      reason text NOT NULL,
      record bytea NOT NULL
    ) WITH (autovacuum_vacuum_scale_factor = 0.02);
    ALTER TABLE dispatcher.backlog ALTER record SET STORAGE EXTERNAL;
    CREATE INDEX backlog_due ON dispatcher.backlog (endpoint_id, pool, partition, bulk, due_at, id);
    CREATE INDEX backlog_event ON dispatcher.backlog (event_id);
    CREATE INDEX backlog_order ON dispatcher.backlog (endpoint_id, order_key, sequence) WHERE order_key IS NOT NULL;
    CREATE INDEX backlog_turn ON dispatcher.backlog (endpoint_id, order_key) WHERE order_key IS NOT NULL AND due_at IS NOT NULL;

    CREATE TABLE dispatcher.order_cursors (endpoint_id uuid PRIMARY KEY, sequence bigint NOT NULL);

    CREATE TABLE dispatcher.settlements (endpoint_id uuid, event_id uuid, at bigint NOT NULL, PRIMARY KEY (endpoint_id, event_id));
    CREATE INDEX settlements_at ON dispatcher.settlements (at);

    CREATE TABLE dispatcher.cancelled_recoveries (
      endpoint_id uuid,
      started_at bigint,
      at timestamptz NOT NULL DEFAULT now(),
      PRIMARY KEY (endpoint_id, started_at)
    );
  `;
}
