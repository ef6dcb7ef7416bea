import { messageOf } from '@billhook/telemetry';
import { POOL_SIZE } from './connect';
import type { Connection } from './connection';
import { connectAlone } from './lone-connection';
import { encodingProblem, READ_ONLY, SERVER_FACTS, type ServerFacts } from './server-facts';
import { Target } from './target';

export interface Finding {
  readonly subject: string;
  readonly ok: boolean;
  /** One line. For a problem, it says what to do. */
  readonly message: string;
}

type Verdict = Omit<Finding, 'subject'>;
const fine = (message: string): Verdict => ({ ok: true, message });
const problem = (message: string): Verdict => ({ ok: false, message });

/** Checks the server for what Billhook needs of it. It only reads. */
export async function examinePostgres(url: string, schemas: readonly string[]): Promise<Finding[]> {
  let target: Target;
  let connection: Connection;
  try {
    target = new Target(url);
    connection = await connectAlone(target);
  } catch (error) {
    return [{ subject: 'connection', ...problem(messageOf(error)) }];
  }
  const row = async <Row>(text: string, values?: unknown[]): Promise<Row> =>
    ((await connection.query(text, values)) as { rows: [Row] }).rows[0];

  const checks: Record<string, () => Promise<Verdict> | Verdict> = {
    async connection() {
      const { version } = await row<{ version: string }>(`SELECT current_setting('server_version') AS version`);
      return fine(`PostgreSQL ${version} at ${target.name}, ${connection.isDirect ? 'directly' : 'through a pooler'}.`);
    },
    TLS() {
      if (!connection.encrypts) return fine('Not used. Across a network, add sslmode=verify-full to DATABASE_URL.');
      if (connection.isCertified) return fine("The server's certificate and name are verified.");
      const state = target.tls.needsProof ? 'proved by channel binding' : 'not fully verified';
      return fine(`The server is ${state}. To check its certificate, use sslmode=verify-full and sslrootcert.`);
    },
    async encoding() {
      const message = encodingProblem(await row<ServerFacts>(SERVER_FACTS));
      return message ? problem(message) : fine('UTF-8.');
    },
    async writes() {
      if ((await row<ServerFacts>(SERVER_FACTS)).isReadOnly) return problem(READ_ONLY);
      const { unsafe } = await row<{ unsafe: string | null }>(
        `SELECT string_agg(name, ' and ') AS unsafe FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'`,
      );
      return unsafe
        ? problem(`A crash can lose accepted events. Turn on ${unsafe}.`)
        : fine('Taken, and flushed to disk.');
    },
    async rights() {
      const { user, lacking } = await row<{ user: string; lacking: string | null }>(RIGHTS, [schemas]);
      return lacking ? problem(`Run GRANT ${lacking} TO ${user}.`) : fine(`${user} can make and use the schemas.`);
    },
    async 'time-outs'() {
      const { statement, lock } = await row<{ statement: string; lock: string }>(
        `SELECT current_setting('statement_timeout') AS statement, current_setting('lock_timeout') AS lock`,
      );
      if (statement !== '0' || lock !== '0')
        return fine(`statement_timeout is ${statement}, and lock_timeout ${lock}.`);
      return problem('A held lock would pile up connections. Take the time-outs of 0 out of DATABASE_URL.');
    },
    async transactions() {
      await row('BEGIN');
      await row('ROLLBACK');
      return fine('Allowed.');
    },
    async locks() {
      const blocker = await row<{ pid: number } | undefined>(BLOCKER);
      if (!blocker) return fine('No old transaction holds Billhook up.');
      return problem(
        `Session ${blocker.pid} holds Billhook up. End it with SELECT pg_terminate_backend(${blocker.pid}).`,
      );
    },
    async connections() {
      const { allowed, used } = await row<{ allowed: number; used: number }>(CONNECTIONS);
      const needed = schemas.length * (POOL_SIZE + 1);
      if (!connection.isDirect || allowed >= needed)
        return fine(`${used} are in use, and this user may have ${allowed}.`);
      return problem(
        `One of each service may open ${needed}, and ${allowed} are allowed. Raise the limit, or use PgBouncer.`,
      );
    },
  };

  const findings: Finding[] = [];
  for (const [subject, check] of Object.entries(checks)) {
    try {
      findings.push({ subject, ...(await check()) });
    } catch (error) {
      const advice = subject === 'transactions' ? "Set the pooler's pool_mode to transaction." : 'Check the server.';
      findings.push({ subject, ...problem(`The check failed (${messageOf(error)}). ${advice}`) });
      // The connection may be gone with it.
      break;
    }
  }
  void connection.end();
  return findings;
}

/** The first right that the user lacks. */
const RIGHTS = `
  SELECT quote_ident(current_user) AS user, (
    SELECT CASE
      WHEN pg_namespace.oid IS NULL THEN CASE WHEN NOT has_database_privilege(current_database(), 'CREATE')
        THEN 'CREATE ON DATABASE ' || quote_ident(current_database()) END
      WHEN NOT has_schema_privilege(pg_namespace.oid, 'USAGE') THEN 'ALL ON SCHEMA ' || name
      WHEN EXISTS (
        SELECT FROM pg_class, unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) privilege
        WHERE relnamespace = pg_namespace.oid AND relkind = 'r' AND NOT has_table_privilege(pg_class.oid, privilege)
          AND (relname <> 'migrations' OR privilege = 'SELECT')
      ) THEN 'ALL ON ALL TABLES IN SCHEMA ' || name
    END AS lacking
    FROM unnest($1::text[]) name LEFT JOIN pg_namespace ON nspname = name ORDER BY lacking LIMIT 1
  )`;

/** Another user's session does not show when its transaction began, and then counts as old. */
const BLOCKER = `
  SELECT holder.pid FROM pg_stat_activity waiter, pg_stat_activity holder
  WHERE waiter.datname = current_database() AND waiter.application_name LIKE 'billhook%' AND waiter.wait_event_type = 'Lock'
    AND holder.pid = ANY(pg_blocking_pids(waiter.pid)) AND coalesce(holder.xact_start < now() - interval '3 seconds', true)
  ORDER BY holder.xact_start LIMIT 1`;

const CONNECTIONS = `
  SELECT least(
           current_setting('max_connections')::int - current_setting('superuser_reserved_connections')::int,
           (SELECT nullif(rolconnlimit, -1) FROM pg_roles WHERE rolname = current_user),
           (SELECT nullif(datconnlimit, -1) FROM pg_database WHERE datname = current_database())
         ) AS allowed,
         (SELECT sum(numbackends) FROM pg_stat_database) AS used`;
