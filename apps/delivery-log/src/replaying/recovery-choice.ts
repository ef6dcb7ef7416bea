import type { Endpoint, Event } from '@billhook/contracts';
import type { Sql } from '@billhook/database';
import { recover, type RecoveryTerms } from '@billhook/delivery-core';
import { newId, type QueuedAttempt } from '@billhook/domain';
import { attemptsByEvent } from '../storage/attempt-log';

/** Until the transaction ends. Without it, two that choose from the log at once could both find the same event unsent. */
export async function lockRecoveries(sql: Sql, endpointId: string): Promise<void> {
  await sql.query('SELECT pg_advisory_xact_lock(2, hashtext($1))', [endpointId]);
}

/** What a recovery has to send of these events. Queue it in the same transaction. `endpoint` must not lack interests. */
export async function chooseToRecover(
  sql: Sql,
  terms: RecoveryTerms,
  endpoint: Endpoint,
  events: readonly Event[],
): Promise<QueuedAttempt[]> {
  await lockRecoveries(sql, endpoint.id);
  const attempts = await attemptsByEvent(sql, endpoint.id, events);
  return events.flatMap((event) => recover(terms, endpoint, event, attempts.get(event.id) ?? [], newId()) ?? []);
}
