import type { Sql } from '@billhook/database';

/** Until the transaction ends. Without it, two that choose from the log at once could both find the same event unsent. */
export async function lockRecoveries(sql: Sql, endpointId: string): Promise<void> {
  await sql.query('SELECT pg_advisory_xact_lock(2, hashtext($1))', [endpointId]);
}
