import type { Database, Sql } from '@billhook/database';

const ONLY_INDEXES = ['seqscan', 'bitmapscan', 'sort', 'incremental_sort', 'hashjoin', 'mergejoin']
  .map((plan) => `SET LOCAL enable_${plan} = off;`)
  .join(' ');

/**
 * A transaction whose statements follow indexes. The backlog goes from empty to millions of rows between two ANALYZEs,
 * and a planner that takes it for small reads or sorts a whole queue to return a few rows. JIT is off because a step
 * that is forbidden but unavoidable, such as sorting a few keys, makes a statement look costly enough to compile.
 */
export function byIndex<Result>(database: Database, work: (sql: Sql) => Promise<Result>): Promise<Result> {
  return database.transaction(async (sql) => {
    await sql.query(`${ONLY_INDEXES} SET LOCAL jit = off`);
    return work(sql);
  });
}
