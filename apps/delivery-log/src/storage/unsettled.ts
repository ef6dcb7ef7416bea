// Keeps `unsettled` in step with the attempts. A row says what the core's `loggedState` says of its delivery.
import type { Attempt, Endpoint, Event } from '@billhook/contracts';
import { plainArray, type Sql } from '@billhook/database';
import {
  expectedId,
  type LoggedAttempt,
  loggedState,
  openAttempt,
  overdueAt,
  unfinishedAmong,
} from '@billhook/delivery-core';
import { type DeliveryKey, LOGGED_ATTEMPT } from './attempt-table';
import type { StopRow, UnsettledRow } from './entities';

export const UNSETTLED_STATUSES: readonly string[] = ['waiting', 'failed', 'cancelled'];
const PAGE_DELIVERIES = 5000;
const COLUMNS =
  'endpoint_id, event_id, sequence, account_id, livemode, company_id, event_type, status, reason, due_at, check_at, open_id, gap';
const INSERT = `INSERT INTO delivery_log.unsettled AS stored (${COLUMNS})
  SELECT ${COLUMNS} FROM json_populate_recordset(NULL::delivery_log.unsettled, $1) ORDER BY endpoint_id, event_id`;

type Subject = Pick<
  UnsettledRow,
  'endpoint_id' | 'event_id' | 'sequence' | 'account_id' | 'livemode' | 'company_id' | 'event_type'
>;

export function keyArrays(deliveries: readonly DeliveryKey[]): string[] {
  return [
    plainArray(deliveries.map(({ endpointId }) => endpointId)),
    plainArray(deliveries.map(({ eventId }) => eventId)),
  ];
}

/** Picks the rows that `keyArrays` names, as `$1` and `$2`, through the primary key whatever the statistics say. */
export const NAMED_ROWS = `ctid = ANY(ARRAY(
  SELECT found.ctid FROM unnest($1::uuid[], $2::uuid[]) named(endpoint_id, event_id), LATERAL (
    SELECT ctid FROM delivery_log.unsettled WHERE endpoint_id = named.endpoint_id AND event_id = named.event_id LIMIT 1
  ) found
))`;

/** `fresh` have just been stored, and `others` have had a retry cancelled. */
export async function noteAttempts(sql: Sql, fresh: readonly Attempt[], others: readonly DeliveryKey[]): Promise<void> {
  // Most attempts are the success of a first run, which leaves nothing to come and needs no look at the others.
  const isPlainSuccess = ({ status, trigger }: Attempt): boolean => status === 'delivered' && trigger === 'publish';
  await forgetUnsettled(sql, fresh.filter(isPlainSuccess));
  await refreshUnsettled(sql, [...fresh.filter((attempt) => !isPlainSuccess(attempt)), ...others]);
}

export async function forgetUnsettled(sql: Sql, deliveries: readonly DeliveryKey[]): Promise<void> {
  if (deliveries.length > 0)
    await sql.query(`DELETE FROM delivery_log.unsettled WHERE ${NAMED_ROWS}`, keyArrays(deliveries));
}

/** Works the rows out anew from the attempts. A delivery that has none is left as it is, and so is a ping. */
export async function refreshUnsettled(sql: Sql, deliveries: readonly DeliveryKey[]): Promise<void> {
  const distinct = [...new Map(deliveries.map((key) => [key.endpointId + key.eventId, key])).values()];
  while (distinct.length > 0) {
    const found = await sql.query<Subject & { attempts: LoggedAttempt[]; stop: StopRow | null }>(
      `SELECT delivery.*, logged.*, (SELECT to_json(stops) FROM delivery_log.stops WHERE endpoint_id = delivery.endpoint_id) AS stop
       FROM unnest($1::uuid[], $2::uuid[]) delivery(endpoint_id, event_id), LATERAL (
         SELECT json_agg(${LOGGED_ATTEMPT}) AS attempts, max(event_sequence) AS sequence, max(account_id) AS account_id,
                bool_or(livemode) AS livemode, max(company_id) AS company_id, max(event_type) AS event_type
         FROM (SELECT * FROM delivery_log.attempts WHERE event_id = delivery.event_id OFFSET 0) attempts WHERE endpoint_id = delivery.endpoint_id
       ) logged WHERE sequence > 0`,
      keyArrays(distinct.splice(0, PAGE_DELIVERIES)),
    );
    const rows = found.map(({ attempts, stop, ...subject }) => rowFor(subject, attempts, stop));
    const isSettled = ({ status, check_at }: UnsettledRow): boolean =>
      !UNSETTLED_STATUSES.includes(status) && check_at === null;
    await forgetUnsettled(
      sql,
      rows.filter(isSettled).map((row) => ({ endpointId: row.endpoint_id, eventId: row.event_id })),
    );
    if (rows.every(isSettled)) continue;
    // While it waits for the same attempt, reconciliation's own note of when to look again stands.
    await sql.query(
      `${INSERT} ON CONFLICT (endpoint_id, event_id) DO UPDATE SET
         status = excluded.status, reason = excluded.reason, due_at = excluded.due_at, open_id = excluded.open_id, gap = false,
         company_id = coalesce(excluded.company_id, stored.company_id),
         check_at = CASE WHEN stored.open_id = excluded.open_id THEN greatest(stored.check_at, excluded.check_at) ELSE excluded.check_at END`,
      [JSON.stringify(rows.filter((row) => !isSettled(row)))],
    );
  }
}

function rowFor(subject: Subject, attempts: readonly LoggedAttempt[], stop: StopRow | null): UnsettledRow {
  const endpoint = { status: stop?.deleted ? 'deleted' : 'enabled', epoch: stop?.epoch ?? 0 } as const;
  const state = loggedState(endpoint, attempts);
  const open = openAttempt(endpoint, attempts);
  // One that is unfinished and not open should be logged as cancelled soon. If it is not, reconciliation does that.
  const awaited = open ?? unfinishedAmong(attempts)[0];
  return {
    ...subject,
    status: state?.status as UnsettledRow['status'],
    reason: state?.status === 'cancelled' ? state.reason : null,
    due_at: open?.nextRetryAt ?? null,
    check_at: awaited ? overdueAt(awaited) : null,
    open_id: awaited ? expectedId(awaited) : null,
    gap: false,
  };
}

/** Notes owed events of which the log has heard nothing, for reconciliation to look into at once. */
export async function noteUnheardOf(
  sql: Sql,
  deliveries: readonly { endpoint: Endpoint; event: Event }[],
): Promise<void> {
  if (deliveries.length === 0) return;
  const rows = deliveries.map(({ endpoint, event }): UnsettledRow => ({
    endpoint_id: endpoint.id,
    event_id: event.id,
    sequence: event.sequence,
    account_id: event.accountId,
    livemode: event.livemode,
    company_id: event.companyId ?? '',
    event_type: event.type,
    status: 'waiting',
    reason: null,
    due_at: null,
    // Long past, and rising with the sequence, so that they are queued in order.
    check_at: event.sequence,
    open_id: null,
    gap: true,
  }));
  await sql.query(`${INSERT} ON CONFLICT DO NOTHING`, [JSON.stringify(rows)]);
}
