import { SqlMigration } from '@billhook/database';

export class AddUnsettled1798056100500 extends SqlMigration {
  readonly sql = `
    CREATE TABLE delivery_log.unsettled (
      endpoint_id uuid,
      event_id uuid,
      sequence bigint NOT NULL,
      due_at bigint,
      check_at bigint,
      open_id uuid,
      livemode boolean NOT NULL,
      gap boolean NOT NULL DEFAULT false,
      account_id text NOT NULL,
      status text COLLATE "C" NOT NULL,
      reason text,
      company_id text,
      event_type text COLLATE "C" NOT NULL,
      PRIMARY KEY (endpoint_id, event_id)
    ) WITH (autovacuum_vacuum_scale_factor = 0.02);
    CREATE INDEX unsettled_status ON delivery_log.unsettled (endpoint_id, status, sequence);
    CREATE INDEX unsettled_check ON delivery_log.unsettled (check_at) WHERE check_at IS NOT NULL;
    CREATE INDEX unsettled_event ON delivery_log.unsettled (event_id);
    CREATE INDEX unsettled_gap ON delivery_log.unsettled (endpoint_id) WHERE gap;

    CREATE TABLE delivery_log.repairs (kind text PRIMARY KEY, count bigint NOT NULL, last_at bigint NOT NULL);
  `;
}
