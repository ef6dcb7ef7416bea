import { SqlMigration } from '@billhook/database';

export class CreateCatalog1797811200000 extends SqlMigration {
  readonly sql = `
    CREATE TABLE event_catalog.feeds (
      id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      account_id text NOT NULL,
      livemode boolean NOT NULL,
      open boolean NOT NULL DEFAULT true,
      last_sequence bigint NOT NULL DEFAULT 0,
      last_created timestamptz
    ) WITH (fillfactor = 50);
    CREATE UNIQUE INDEX feeds_account ON event_catalog.feeds (account_id, livemode) WHERE open;
    INSERT INTO event_catalog.feeds (account_id, livemode) VALUES ('_operator', true), ('_operator', false);

    CREATE TABLE event_catalog.events (
      id uuid PRIMARY KEY,
      sequence bigint NOT NULL,
      created timestamptz NOT NULL,
      feed_id integer NOT NULL,
      format smallint NOT NULL,
      type text COLLATE "C" NOT NULL,
      aggregate_id text COLLATE "C",
      company_id text,
      correlation_id text,
      test_endpoint_id uuid,
      traceparent text,
      names jsonb,
      renditions text,
      data text NOT NULL
    ) WITH (autovacuum_vacuum_scale_factor = 0.05);
    -- Compressing a large payload costs more than everything else that accepting it takes.
    ALTER TABLE event_catalog.events ALTER data SET STORAGE EXTERNAL, ALTER renditions SET STORAGE EXTERNAL;
    CREATE UNIQUE INDEX events_sequence ON event_catalog.events (feed_id, sequence);
    CREATE INDEX events_created ON event_catalog.events (feed_id, created);
    CREATE INDEX events_type ON event_catalog.events (feed_id, type, sequence);
    CREATE INDEX events_aggregate ON event_catalog.events (feed_id, aggregate_id, sequence) WHERE aggregate_id IS NOT NULL;

    CREATE TABLE event_catalog.idempotency_keys (
      feed_id integer,
      key text COLLATE "C",
      fingerprint text NOT NULL,
      event_id uuid NOT NULL,
      sequence bigint NOT NULL,
      created timestamptz NOT NULL,
      PRIMARY KEY (feed_id, key)
    );
    CREATE INDEX idempotency_keys_event ON event_catalog.idempotency_keys (event_id);

    CREATE TABLE event_catalog.event_types (
      name text PRIMARY KEY,
      description text NOT NULL,
      status text NOT NULL,
      schema text,
      example text,
      names jsonb NOT NULL
    );

    CREATE TABLE event_catalog.outbox (
      id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      entry jsonb NOT NULL,
      created_at timestamptz NOT NULL DEFAULT now()
    ) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, vacuum_truncate = false);
  `;
}
