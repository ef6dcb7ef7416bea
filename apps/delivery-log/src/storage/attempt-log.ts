// Keeps the attempts true to the state of their deliveries. A retry that waits in Kafka is only found to be cancelled
// when it comes up, which may be in days, so whatever cancels it is also written here at once. That and the failed
// attempt come by different ways and in either order, so each looks for the other.
import type { Attempt, Endpoint, Event } from '@billhook/contracts';
import { fromMs, plainArray, type Sql, toMs } from '@billhook/database';
import { endsEarlierRetries, type LoggedAttempt } from '@billhook/delivery-core';
import { CANCEL_MESSAGES, type CancelReason } from '@billhook/domain';
import { cancelWaitingRetries, DELIVERY_KEY, type DeliveryKey, LOGGED_ATTEMPT, storeAttempts } from './attempt-table';
import type { RecoveryRow, StopRow } from './entities';
import { noteAttempts, refreshUnsettled } from './unsettled';

/** Idempotent. Returns those of the attempts that were new. */
export async function logAttempts(sql: Sql, attempts: readonly Attempt[]): Promise<Attempt[]> {
  const fresh = await storeAttempts(sql, attempts);
  const ending = attempts.filter(endsEarlierRetries);
  let superseded: DeliveryKey[] = [];
  if (ending.length > 0) {
    superseded = await cancelWaitingRetries(
      sql,
      'superseded',
      `event_id = ANY($2::uuid[]) AND EXISTS (
         SELECT FROM unnest($1::uuid[], $2::uuid[], $3::bigint[]) later(endpoint_id, event_id, at)
         WHERE (later.endpoint_id, later.event_id) = (failed.endpoint_id, failed.event_id) AND failed.created_at < ${fromMs('later.at')}
       )`,
      [
        plainArray(ending.map(({ endpointId }) => endpointId)),
        plainArray(ending.map(({ eventId }) => eventId)),
        plainArray(ending.map(({ createdAt }) => createdAt)),
      ],
    );
  }
  await cancelRetriesOfEndedRuns(
    sql,
    fresh.filter(({ status }) => status === 'failed'),
  );
  await noteAttempts(sql, fresh, superseded);
  return fresh;
}

/** For attempts that are about to be handed to the dispatchers. */
export async function logQueued(sql: Sql, attempts: readonly Attempt[]): Promise<void> {
  await refreshUnsettled(sql, await storeAttempts(sql, attempts));
}

/** For failures that are logged after their endpoint was stopped, or their delivery or recovery cancelled. */
async function cancelRetriesOfEndedRuns(sql: Sql, failures: readonly Attempt[]): Promise<void> {
  if (failures.length === 0) return;
  const stops = await sql.query<StopRow>('SELECT * FROM delivery_log.stops WHERE endpoint_id = ANY($1::uuid[])', [
    plainArray([...new Set(failures.map(({ endpointId }) => endpointId))]),
  ]);
  const idsOf = (some: readonly Attempt[]): string => plainArray(some.map(({ id }) => id));
  for (const { endpoint_id, epoch, deleted } of stops) {
    const late = failures.filter((failure) => failure.endpointId === endpoint_id && failure.epoch < epoch);
    if (late.length > 0) await cancelWaitingRetries(sql, reasonFor(deleted), 'id = ANY($1::uuid[])', [idsOf(late)]);
  }
  const endedOnRequest = await sql.query<{ id: string; reason: CancelReason }>(
    `SELECT id, reason FROM unnest($1::uuid[], $2::uuid[], $3::uuid[]) failure(id, endpoint_id, event_id), LATERAL (
       SELECT reason FROM delivery_log.unsettled WHERE endpoint_id = failure.endpoint_id AND event_id = failure.event_id LIMIT 1
     ) delivery WHERE reason IN ('given_up', 'payload_erased')`,
    [
      idsOf(failures),
      plainArray(failures.map(({ endpointId }) => endpointId)),
      plainArray(failures.map(({ eventId }) => eventId)),
    ],
  );
  for (const { id, reason } of endedOnRequest) await cancelWaitingRetries(sql, reason, 'id = $1', [id]);
  const recovered = failures.filter(({ recoveryAt }) => recoveryAt !== undefined);
  if (recovered.length === 0) return;
  await cancelWaitingRetries(
    sql,
    'recovery_cancelled',
    `id = ANY($1::uuid[]) AND EXISTS (
       SELECT FROM delivery_log.recoveries WHERE endpoint_id = failed.endpoint_id AND created_at = failed.recovery_at AND status = 'stopped'
     )`,
    [idsOf(recovered)],
  );
}

function reasonFor(deleted: boolean): 'endpoint_deleted' | 'endpoint_disabled' {
  return deleted ? 'endpoint_deleted' : 'endpoint_disabled';
}

/** Inside a transaction. The endpoint has been disabled or deleted at some time. */
export async function logStop(
  sql: Sql,
  { id, epoch, status }: Pick<Endpoint, 'id' | 'epoch' | 'status'>,
): Promise<void> {
  const deleted = status === 'deleted';
  const fresh = await sql.query(
    `INSERT INTO delivery_log.stops AS stored VALUES ($1, $2, $3)
     ON CONFLICT (endpoint_id) DO UPDATE SET epoch = $2, deleted = $3 WHERE stored.epoch < $2 RETURNING 1`,
    [id, epoch, deleted],
  );
  if (fresh.length > 0)
    await refreshUnsettled(
      sql,
      await cancelWaitingRetries(sql, reasonFor(deleted), 'endpoint_id = $1 AND epoch < $2', [id, epoch]),
    );
}

export async function logRecoveryCancelled(
  sql: Sql,
  { endpoint_id, created_at, finished_at }: Pick<RecoveryRow, 'endpoint_id' | 'created_at' | 'finished_at'>,
): Promise<void> {
  // Release 0.1.0 did not say which recovery an attempt belongs to, and had none beyond the first on the ladder queued.
  const pending = await sql.query<DeliveryKey>(
    `UPDATE delivery_log.attempts SET status = 'cancelled', completed_at = now(), error_kind = 'recovery_cancelled', error_message = $4
     WHERE endpoint_id = $1 AND status = 'pending' AND trigger = 'recovery'
       AND coalesce(recovery_at = $2, attempt = 1 AND ${toMs('created_at')} BETWEEN $2 AND $3) RETURNING ${DELIVERY_KEY}`,
    [endpoint_id, created_at, finished_at, CANCEL_MESSAGES.recovery_cancelled],
  );
  const retries = await cancelWaitingRetries(sql, 'recovery_cancelled', 'endpoint_id = $1 AND recovery_at = $2', [
    endpoint_id,
    created_at,
  ]);
  await refreshUnsettled(sql, [...pending, ...retries]);
}

/** Cancels whatever is unfinished of these events' deliveries to the endpoint. */
export async function logCancelled(
  sql: Sql,
  endpointId: string,
  eventIds: readonly string[],
  reason: CancelReason,
): Promise<void> {
  const ofThese = `id IN (
    SELECT id FROM (SELECT id, endpoint_id FROM delivery_log.attempts WHERE event_id = ANY($2::uuid[]) OFFSET 0) found WHERE endpoint_id = $1
  )`;
  const which = [endpointId, plainArray(eventIds)];
  await sql.query(
    `UPDATE delivery_log.attempts SET status = 'cancelled', created_at = date_trunc('milliseconds', now()), completed_at = now(), error_kind = $3, error_message = $4
     WHERE status = 'pending' AND ${ofThese}`,
    [...which, reason, CANCEL_MESSAGES[reason]],
  );
  await cancelWaitingRetries(sql, reason, ofThese, which);
  await refreshUnsettled(
    sql,
    eventIds.map((eventId) => ({ endpointId, eventId })),
  );
}

/** All that the log has of these events' deliveries to the endpoint, by event id. */
export async function attemptsByEvent(
  sql: Sql,
  endpointId: string,
  events: readonly Pick<Event, 'id'>[],
): Promise<Map<string, LoggedAttempt[]>> {
  // By event alone, so that the planner cannot pick the index that holds the endpoint's whole history.
  const rows = await sql.query<{ event_id: string; attempt: LoggedAttempt }>(
    `SELECT event_id, ${LOGGED_ATTEMPT} AS attempt
     FROM (SELECT * FROM delivery_log.attempts WHERE event_id = ANY($1::uuid[]) OFFSET 0) attempts WHERE endpoint_id = $2`,
    [plainArray(events.map(({ id }) => id)), endpointId],
  );
  const byEvent = Map.groupBy(rows, ({ event_id }) => event_id);
  return new Map([...byEvent].map(([eventId, found]) => [eventId, found.map(({ attempt }) => attempt)]));
}
