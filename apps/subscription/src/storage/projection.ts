import type { Sql } from '@billhook/database';

/** Writes a projection's row, unless a later version of its stream is there already, as it may be during a rebuild. */
export async function project(
  sql: Sql,
  table: string,
  row: { id: string; version: number } & Record<string, unknown>,
): Promise<void> {
  const columns = Object.keys(row);
  await sql.query(
    `INSERT INTO subscription.${table} AS stored (${columns.join(', ')}) VALUES (${columns.map((_, index) => `$${index + 1}`).join(', ')})
     ON CONFLICT (id) DO UPDATE SET ${columns.map((column) => `${column} = excluded.${column}`).join(', ')}
     WHERE stored.version <= excluded.version`,
    Object.values(row),
  );
}

/** The next revision, or the next of the integer ids that some vendors use. */
export async function nextNumber(
  sql: Sql,
  sequence: 'account_numbers' | 'endpoint_numbers' | 'revisions',
): Promise<number> {
  const [row] = await sql.query<{ nextval: number }>(`SELECT nextval('subscription.${sequence}')`);
  return row?.nextval ?? 0;
}
