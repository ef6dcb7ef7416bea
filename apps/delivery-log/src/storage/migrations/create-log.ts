import { SqlMigration } from '@billhook/database';

export class CreateLog1797811200000 extends SqlMigration {
  readonly sql = `
    CREATE SEQUENCE delivery_log.attempt_numbers AS integer CYCLE;
    CREATE TABLE delivery_log.attempts (
      id uuid PRIMARY KEY,
      endpoint_id uuid NOT NULL,
      event_id uuid NOT NULL,
      next_id uuid,
      event_sequence bigint NOT NULL,
      created_at timestamptz NOT NULL,
      completed_at timestamptz,
      next_retry_at timestamptz,
      number integer,
      epoch integer NOT NULL,
      attempt integer NOT NULL,
      response_status integer,
      duration_ms integer,
      livemode boolean NOT NULL,
      account_id text COLLATE "C" NOT NULL,
      dialect text NOT NULL,
      event_type text COLLATE "C" NOT NULL,
      event_name text NOT NULL,
      status text COLLATE "C" NOT NULL,
      trigger text NOT NULL,
      url text,
      request_headers text,
      response_content_type text,
      response_body text,
      error_kind text,
      error_message text
    ) WITH (autovacuum_vacuum_scale_factor = 0.05);
    CREATE INDEX attempts_endpoint ON delivery_log.attempts (endpoint_id, created_at, id);
    CREATE INDEX attempts_type ON delivery_log.attempts (endpoint_id, event_type, created_at);
    CREATE INDEX attempts_status ON delivery_log.attempts (endpoint_id, status, created_at) WHERE status <> 'delivered';
    CREATE INDEX attempts_event ON delivery_log.attempts (event_id);
    CREATE INDEX attempts_number ON delivery_log.attempts (account_id, number) WHERE number IS NOT NULL;

    CREATE TABLE delivery_log.health (
      endpoint_id uuid PRIMARY KEY,
      account_id text NOT NULL,
      livemode boolean NOT NULL,
      epoch integer NOT NULL,
      failure_streak integer NOT NULL,
      failing_since bigint,
      last_delivery_at bigint,
      last_failure_at bigint,
      reported_at bigint
    ) WITH (fillfactor = 70);

    CREATE TABLE delivery_log.statistics (
      endpoint_id uuid,
      start bigint,
      delivered integer NOT NULL,
      failed integer NOT NULL,
      total_duration_ms bigint NOT NULL,
      PRIMARY KEY (endpoint_id, start)
    ) WITH (fillfactor = 80);
    CREATE INDEX statistics_start ON delivery_log.statistics (start);

    CREATE TABLE delivery_log.recoveries (
      id uuid PRIMARY KEY,
      account_id text NOT NULL,
      livemode boolean NOT NULL,
      endpoint_id uuid NOT NULL,
      selection text NOT NULL,
      since bigint,
      until bigint,
      types text[] NOT NULL,
      status text NOT NULL,
      after_sequence bigint NOT NULL,
      through_sequence bigint NOT NULL,
      cursor bigint NOT NULL,
      queued bigint NOT NULL,
      created_at bigint NOT NULL,
      stepped_at bigint NOT NULL,
      finished_at bigint
    );
    CREATE INDEX recoveries_endpoint ON delivery_log.recoveries (endpoint_id);
    CREATE INDEX recoveries_running ON delivery_log.recoveries (stepped_at) WHERE status = 'running';

    CREATE TABLE delivery_log.erasures (endpoint_id uuid PRIMARY KEY, at bigint NOT NULL);

    CREATE TABLE delivery_log.outbox (
      id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      entry jsonb NOT NULL,
      created_at timestamptz NOT NULL DEFAULT now()
    );
  `;
}
