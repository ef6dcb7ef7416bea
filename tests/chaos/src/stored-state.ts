// Billhook's own account of its deliveries. It shows what is stranded and which attempt followed which,
// but never counts as proof that something arrived.
import { queryOnce } from '@billhook/testing';

export interface LoggedAttempt {
  readonly id: string;
  readonly endpointId: string;
  readonly eventId: string;
  /** The id that its retry has, or will have. */
  readonly nextId: string | null;
  readonly attempt: number;
  readonly status: string;
  readonly trigger: string;
  readonly errorKind: string | null;
  readonly startedAt: number;
  readonly completedAt: number | null;
}

export interface BacklogRow {
  readonly endpointId: string;
  readonly eventId: string;
  readonly reason: string;
}

export interface StoredState {
  readonly attempts: readonly LoggedAttempt[];
  readonly backlog: readonly BacklogRow[];
}

const ms = (column: string): string => `floor(1000 * extract(epoch FROM ${column}))::float8`;

export async function readStoredState(databaseUrl: string): Promise<StoredState> {
  const backlog = await queryOnce(
    databaseUrl,
    'SELECT endpoint_id AS "endpointId", event_id AS "eventId", reason FROM dispatcher.backlog',
  );
  const attempts = await queryOnce(
    databaseUrl,
    `SELECT id, endpoint_id AS "endpointId", event_id AS "eventId", next_id AS "nextId", attempt, status, trigger,
       error_kind AS "errorKind", ${ms('created_at')} AS "startedAt", ${ms('completed_at')} AS "completedAt"
     FROM delivery_log.attempts ORDER BY created_at`,
  );
  return { attempts: attempts as LoggedAttempt[], backlog: backlog as BacklogRow[] };
}

/** A text that changes whenever the log, the backlog or a recovery moves on. It is much cheaper than the whole state. */
export async function readProgress(databaseUrl: string): Promise<string> {
  return JSON.stringify(
    await queryOnce(
      databaseUrl,
      `SELECT count(*) AS attempts, count(completed_at) AS completed,
         (SELECT count(*) FROM dispatcher.backlog) AS parked, (SELECT count(*) FROM dispatcher.deferred_events) AS deferred,
         (SELECT sum(cursor) FROM delivery_log.recoveries) AS scanned
       FROM delivery_log.attempts`,
    ),
  );
}
