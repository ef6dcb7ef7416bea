import type { Attempt } from '@billhook/contracts';
import { fromMs, plainArray, type Sql, textArray, toMs } from '@billhook/database';
import { DIALECTS } from '@billhook/dialects';
import { CANCEL_MESSAGES, type CancelReason, snakeCase } from '@billhook/domain';
import type { AttemptRow } from './entities';
import { packHeaders, unpackHeaders } from './packed-headers';

export type DeliveryKey = Pick<Attempt, 'endpointId' | 'eventId'>;
export const DELIVERY_KEY = 'endpoint_id AS "endpointId", event_id AS "eventId"';

/** A row of `attempts` as a `LoggedAttempt`. */
export const LOGGED_ATTEMPT = `json_strip_nulls(json_build_object(
  'id', id, 'nextId', next_id, 'status', status, 'attempt', attempt, 'epoch', epoch, 'trigger', trigger, 'errorKind', error_kind, 'recoveryAt', recovery_at,
  'createdAt', ${toMs('created_at')}, 'completedAt', ${toMs('completed_at')}, 'nextRetryAt', ${toMs('next_retry_at')}
))`;

type Kind = 'uuid' | 'bigint' | 'int' | 'boolean' | 'text' | 'time';

/** Each field of an attempt but its number, which the table assigns. But for the headers, the column has its name in snake case. */
const FIELDS = Object.entries({
  ...{ id: 'uuid', endpointId: 'uuid', eventId: 'uuid', nextId: 'uuid', eventSequence: 'bigint', eventNumber: 'int' },
  ...{ createdAt: 'time', completedAt: 'time', nextRetryAt: 'time', epoch: 'int', attempt: 'int', livemode: 'boolean' },
  ...{ accountId: 'text', dialect: 'text', eventType: 'text', eventName: 'text', status: 'text', trigger: 'text' },
  ...{ url: 'text', requestHeaders: 'text', responseStatus: 'int', responseContentType: 'text', responseBody: 'text' },
  ...{ durationMs: 'int', errorKind: 'text', errorMessage: 'text', companyId: 'text', recoveryAt: 'bigint' },
} as const satisfies Record<Exclude<keyof Attempt, 'number'>, Kind>).map(([field, kind]) => ({
  field: field as keyof Attempt,
  column: (field === 'requestHeaders' ? 'packed_headers' : snakeCase(field)) as keyof AttemptRow,
  kind,
}));

const COLUMNS = FIELDS.map(({ column }) => column).join(', ');
const NUMBERED = DIALECTS.filter(({ numbersAttempts }) => numbersAttempts).map(({ name }) => name);

/** An attempt may be told more than once and in any order, so a row only ever moves up this list. */
const PROGRESS = ['pending', 'cancelled', 'failed', 'failed_permanently', 'delivered'];
const rank = (status: string): string => `array_position('{${PROGRESS.join(',')}}'::text[], ${status})`;

const UPSERT = `
  INSERT INTO delivery_log.attempts AS stored (${COLUMNS}, number)
  SELECT ${FIELDS.map(({ column, kind }) => (kind === 'time' ? fromMs(column) : column)).join(', ')},
         CASE WHEN dialect = ANY($${FIELDS.length + 1}::text[]) THEN nextval('delivery_log.attempt_numbers') END
  FROM unnest(${FIELDS.map(({ kind }, index) => `$${index + 1}::${kind === 'time' ? 'bigint' : kind}[]`).join(', ')}) given(${COLUMNS})
  ON CONFLICT (id) DO UPDATE SET ${FIELDS.slice(1)
    .map(({ column }) => `${column} = excluded.${column}`)
    .join(', ')}
  WHERE ${rank('stored.status')} < ${rank('excluded.status')}
  RETURNING id`;
/** Usually all are new, and then no id has to come back. */
const STORE = `WITH fresh AS (${UPSERT})
  SELECT CASE WHEN count(*) < cardinality($1::uuid[]) THEN coalesce(array_agg(id), '{}') END AS ids FROM fresh`;

/** Idempotent. Returns those of the attempts that were new, in their order. */
export async function storeAttempts(sql: Sql, told: readonly Attempt[]): Promise<Attempt[]> {
  const byId = new Map<string, Attempt>();
  for (const attempt of told) {
    const earlier = byId.get(attempt.id);
    if (earlier && PROGRESS.indexOf(earlier.status) >= PROGRESS.indexOf(attempt.status)) continue;
    byId.delete(attempt.id);
    byId.set(attempt.id, attempt);
  }
  const attempts = [...byId.values()];
  if (attempts.length === 0) return [];
  const arrays = FIELDS.map(({ field, kind }) => {
    const values = attempts.map((attempt) => (field === 'requestHeaders' ? packedHeadersOf(attempt) : attempt[field]));
    return kind === 'text' ? textArray(values as (string | undefined)[]) : plainArray(values);
  });
  const [stored] = await sql.query<{ ids: string[] | null }>(STORE, [...arrays, NUMBERED]);
  if (!stored?.ids) return attempts;
  const fresh = new Set(stored.ids);
  return attempts.filter(({ id }) => fresh.has(id));
}

function packedHeadersOf(attempt: Attempt): string | undefined {
  return attempt.requestHeaders && packHeaders(attempt.requestHeaders, attempt);
}

export function toAttempt(row: AttemptRow): Attempt {
  const fields = FIELDS.map(({ field, column }) => {
    const value = row[column];
    return [field, value instanceof Date ? value.getTime() : (value ?? undefined)];
  });
  const attempt = { ...Object.fromEntries(fields), number: row.number ?? 0 } as Attempt;
  const packed = row.packed_headers;
  return { ...attempt, requestHeaders: packed ? unpackHeaders(packed, attempt) : (row.request_headers ?? undefined) };
}

/**
 * A retry that waits in Kafka is only found to be cancelled when it comes up, which may be in days. This says so in
 * the log at once, under the id that the retry has. `where` picks the failed attempts, as `failed`.
 */
export async function cancelWaitingRetries(
  sql: Sql,
  reason: CancelReason,
  where: string,
  parameters: readonly unknown[],
): Promise<DeliveryKey[]> {
  const [kind, message, numbered] = [1, 2, 3].map((offset) => `$${parameters.length + offset}`);
  const copied =
    'endpoint_id, event_id, event_sequence, event_number, epoch, livemode, account_id, dialect, event_type, event_name, trigger, company_id, recovery_at';
  return sql.query(
    `INSERT INTO delivery_log.attempts (id, attempt, status, created_at, completed_at, error_kind, error_message, number, ${copied})
     SELECT next_id, attempt + 1, 'cancelled', date_trunc('milliseconds', now()), now(), ${kind}, ${message},
            CASE WHEN dialect = ANY(${numbered}::text[]) THEN nextval('delivery_log.attempt_numbers') END, ${copied}
     FROM delivery_log.attempts failed
     WHERE status = 'failed' AND ${where} AND (SELECT true FROM delivery_log.attempts WHERE id = failed.next_id) IS NULL
     ON CONFLICT DO NOTHING RETURNING ${DELIVERY_KEY}`,
    [...parameters, reason, CANCEL_MESSAGES[reason], NUMBERED],
  );
}
