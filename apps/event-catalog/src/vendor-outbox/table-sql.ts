/** `name` is `table` or `schema.table`, as BILLHOOK_OUTBOX_TABLE allows them. The quotes are for reserved words. */
export function quotedTable(name: string): string {
  return `"${name.replace('.', '"."')}"`;
}

/** What the vendor runs in its own database. A table that an earlier release printed has to keep working. */
export function vendorOutboxSql(name: string): string {
  const table = quotedTable(name);
  const base = name.slice(name.indexOf('.') + 1);
  return `-- Billhook's outbox. Insert a row in the transaction that changes the document, and Billhook makes it an event.
CREATE TABLE IF NOT EXISTS ${table} (
  -- The fields of POST /admin/v1/events.
  account_id text NOT NULL,
  type text NOT NULL,
  data text, -- JSON. Not jsonb, which would reorder its keys.
  aggregate_id text,
  document_references text[], -- references
  company_id text,
  correlation_id text,
  livemode boolean,
  renditions text, -- JSON
  idempotency_key text,
  event_id text, -- id
  event_created timestamptz, -- created
  traceparent text,

  -- Leave these to their defaults.
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  token uuid NOT NULL DEFAULT gen_random_uuid(),
  inserted_at timestamptz NOT NULL DEFAULT clock_timestamp(),

  -- Billhook sets these on a row that it refuses. Set refused_at to NULL to have it tried again.
  refused_at timestamptz,
  refused_code text,
  refused_param text,
  refused_reason text
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, vacuum_truncate = false);
CREATE INDEX IF NOT EXISTS "${base}_waiting" ON ${table} (id) WHERE refused_at IS NULL;
CREATE INDEX IF NOT EXISTS "${base}_refused" ON ${table} (id) WHERE refused_at IS NOT NULL;

-- Billhook's user needs no more than this:
-- GRANT SELECT, UPDATE, DELETE ON ${table} TO billhook;
`;
}
