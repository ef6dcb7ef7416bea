import type { Problem } from '@billhook/contracts';
import { ForeignDatabase, plainArray, type Statements, textArray } from '@billhook/database';
import { MAX_BATCH_BYTES, MAX_EVENT_BYTES } from '@billhook/domain';
import { DECLARATIONS } from '@billhook/settings';
import { messageOf } from '@billhook/telemetry';
import { quotedTable } from './table-sql';

/** Few enough that publishes by the APIs, which share a statement with them, are not held up for long. */
const PAGE_ROWS = 500;
const PAGE_BYTES = MAX_BATCH_BYTES / 4;
/** The payloads of a larger row are not fetched. It has room for the white space and names around them. */
export const MAX_ROW_BYTES = MAX_EVENT_BYTES + 64 * 1024;
/** Longer than any valid value, so that one which is cut here is still refused. */
const FIELD_LENGTH = 300;
const SHORT_FIELDS = [
  ...['account_id', 'type', 'aggregate_id', 'company_id', 'correlation_id'],
  ...['idempotency_key', 'event_id', 'traceparent'],
] as const;
/** With the table's OID, names the advisory lock. It spells "bhob". */
const LOCK_CLASS = 0x62686f62;

export type OutboxRow = Record<(typeof SHORT_FIELDS)[number], string | null> & {
  readonly row_id: string;
  readonly token: string;
  readonly size: number;
  readonly data: string | null;
  readonly renditions: string | null;
  readonly document_references: unknown[] | null;
  readonly livemode: boolean | null;
  readonly created_ms: number | null;
};

export interface OutboxState {
  readonly oldestSeconds: number;
  readonly refused: number;
}

/** The statements on the vendor's table. */
export class OutboxTable {
  readonly database: ForeignDatabase;
  private readonly table: string;

  constructor(
    url: string,
    readonly name: string,
  ) {
    this.database = new ForeignDatabase(url, DECLARATIONS.outboxDatabaseUrl.name, 'billhook outbox');
    this.table = quotedTable(name);
  }

  async hasWaiting(): Promise<boolean> {
    return (
      (await this.database.query(`SELECT FROM ${this.table} WHERE refused_at IS NULL ORDER BY id LIMIT 1`)).length > 0
    );
  }

  /** False if another instance has the turn. The lock ends with the transaction, and no insert waits for it. */
  async takeTurn(sql: Statements): Promise<boolean> {
    const [row] = await sql.query<{ taken: boolean }>(
      `SELECT pg_try_advisory_xact_lock(${LOCK_CLASS}, $1::regclass::oid::int) AS taken`,
      [this.table],
    );
    return row?.taken === true;
  }

  /** The oldest rows that are committed. There is no cursor, so a row that commits late is simply the oldest then. */
  oldest(sql: Statements, exceptAccounts: readonly string[]): Promise<OutboxRow[]> {
    const ifFits = (column: string): string => `CASE WHEN size <= ${MAX_ROW_BYTES} THEN ${column} END AS ${column}`;
    return sql.query<OutboxRow>(
      `SELECT id::text AS row_id, token, size, livemode,
              floor(1000 * extract(epoch FROM event_created))::float8 AS created_ms,
              ${SHORT_FIELDS.map((column) => `left(${column}, ${FIELD_LENGTH}) AS ${column}`).join(', ')},
              ${['data', 'renditions', 'document_references'].map(ifFits).join(', ')}
       FROM (
         SELECT *, sum(size) OVER (ORDER BY id) - size AS before FROM (
           SELECT *, coalesce(octet_length(data), 0)::bigint + coalesce(octet_length(renditions), 0)
                     + coalesce(octet_length(document_references::text), 0) AS size
           FROM ${this.table} WHERE refused_at IS NULL AND account_id <> ALL($1::text[]) ORDER BY id LIMIT ${PAGE_ROWS}
         ) candidates
       ) sized WHERE before < ${PAGE_BYTES} ORDER BY id`,
      [textArray(exceptAccounts)],
    );
  }

  async remove(sql: Statements, ids: readonly string[]): Promise<void> {
    await sql.query(`DELETE FROM ${this.table} WHERE id = ANY($1::bigint[])`, [plainArray(ids)]);
  }

  async setAside(sql: Statements, refused: readonly (readonly [id: string, problem: Problem])[]): Promise<void> {
    await sql.query(
      `UPDATE ${this.table} outbox
       SET refused_at = now(), refused_code = given.code, refused_param = given.param, refused_reason = given.reason
       FROM unnest($1::bigint[], $2::text[], $3::text[], $4::text[]) given(id, code, param, reason)
       WHERE outbox.id = given.id`,
      [
        plainArray(refused.map(([id]) => id)),
        textArray(refused.map(([, { code }]) => code)),
        textArray(refused.map(([, { param }]) => param && storable(param))),
        textArray(refused.map(([, { message }]) => storable(message))),
      ],
    );
  }

  async state(): Promise<OutboxState> {
    const [row] = await this.database.query<OutboxState>(
      `SELECT (SELECT count(*) FROM ${this.table} WHERE refused_at IS NOT NULL) AS refused, coalesce((
         SELECT extract(epoch FROM clock_timestamp() - inserted_at) FROM ${this.table} WHERE refused_at IS NULL ORDER BY id LIMIT 1
       ), 0)::float8 AS "oldestSeconds"`,
    );
    return row ?? { oldestSeconds: 0, refused: 0 };
  }

  /** Runs each statement of a round on no rows. It throws if a column or a right is missing, or the server is a standby. */
  check(): Promise<void> {
    return this.database.transaction(async (sql) => {
      await this.oldest(sql, []);
      await this.remove(sql, []);
      await this.setAside(sql, []);
    });
  }

  /** With what to do about it. */
  explain(error: unknown): string {
    const advice: Record<string, string> = {
      '42P01': 'Create it with the SQL that "billhook outbox-sql" prints.',
      '42703': 'Compare it with the SQL that "billhook outbox-sql" prints.',
      '42501': 'Grant SELECT, UPDATE and DELETE on it.',
      '25006': `Point ${DECLARATIONS.outboxDatabaseUrl.name} at the primary.`,
    };
    const cause = `The outbox ${this.name} cannot be used: ${messageOf(error).replace(/\.$/, '')}.`;
    return `${cause} ${advice[String((error as { code?: unknown }).code)] ?? ''}`.trim();
  }
}

/** A reason may quote the payload, and the vendor's database may have no place for a NUL or for every character. */
function storable(text: string): string {
  return text.slice(0, 2000).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
