import { Database, type Sql } from './database';

const BATCH_ROWS = 2000;

/** Deletes in short transactions, so that no lock is held for long. Returns how many rows went. */
export async function deleteInBatches(
  sql: Sql,
  table: string,
  where: string,
  parameters: readonly unknown[] = [],
  signal?: AbortSignal,
): Promise<number> {
  // Finding a batch's rows may mean reading the whole table.
  const query: Sql['query'] = sql instanceof Database ? sql.queryLong.bind(sql) : sql.query.bind(sql);
  for (let total = 0; ;) {
    const [{ count } = { count: 0 }] = await query<{ count: number }>(
      `WITH gone AS (
         DELETE FROM ${table} WHERE ctid = ANY(ARRAY(SELECT ctid FROM ${table} WHERE ${where} LIMIT ${BATCH_ROWS})) RETURNING 1
       ) SELECT count(*) FROM gone`,
      parameters,
    );
    total += count;
    if (count === 0 || signal?.aborted) return total;
  }
}
