import type { Sql } from '@billhook/database';

type Sequence = 'account_numbers' | 'endpoint_numbers' | 'revisions';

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
export async function nextNumber(sql: Sql, sequence: Sequence): Promise<number> {
  const [row] = await sql.query<{ nextval: number }>(`SELECT nextval('subscription.${sequence}')`);
  return row?.nextval ?? 0;
}

/** The next `count` of a sequence, in rising order. */
export async function nextNumbers(sql: Sql, sequence: Sequence, count: number): Promise<number[]> {
  const rows = await sql.query<{ nextval: number }>(
    `SELECT nextval('subscription.${sequence}') FROM generate_series(1, $1::int) ORDER BY 1`,
    [count],
  );
  return rows.map(({ nextval }) => nextval);
}

/** Makes a sequence go on above an imported number. It never goes back. */
export async function raiseNumbers(sql: Sql, sequence: Sequence, imported: number): Promise<void> {
  if (imported === 0) return;
  await sql.query(
    `SELECT setval('subscription.${sequence}', $1) FROM subscription.${sequence} WHERE last_value <= $1`,
    [imported],
  );
}
