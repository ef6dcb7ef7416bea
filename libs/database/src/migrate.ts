import { setTimeout as sleep } from 'node:timers/promises';
import { type Log, messageOf, throttledWarning } from '@billhook/telemetry';
import { type DataSource, type Migration, MigrationExecutor } from 'typeorm';
import { connect, type Schema } from './connect';
import { isLockTimeout, isOutage } from './errors';
import { MIGRATION_LIMITS } from './limits';
import { encodingProblem, READ_ONLY, SERVER_FACTS, type ServerFacts } from './server-facts';
import { Target } from './target';

/** While a migration waits for a table, every later statement on that table waits behind it. So it waits in turns. */
const TABLE_LOCK_TURN_MS = 1000;
const TABLE_LOCK_PATIENCE_MS = 600_000;

/** Under a lock and in one transaction, so that processes which start together do no harm. */
export async function migrate(url: string, schema: Schema, log: Log): Promise<void> {
  const dataSource = await connect(schema, log, { target: new Target(url), limits: MIGRATION_LIMITS });
  try {
    const [facts] = await dataSource.query<[ServerFacts]>(SERVER_FACTS);
    const problem = encodingProblem(facts);
    if (problem) throw new Error(problem);
    const warn = throttledWarning(
      log,
      `A migration of ${schema.name} waits for a table that another session has locked`,
    );
    for (const giveUpAt = Date.now() + TABLE_LOCK_PATIENCE_MS; ; await sleep(TABLE_LOCK_TURN_MS)) {
      try {
        for (const { name } of await applyPending(dataSource, schema))
          log.debug({ migration: name }, 'Migration applied');
        return;
      } catch (error) {
        if (!isLockTimeout(error) || Date.now() > giveUpAt) {
          const message = `Cannot migrate the schema ${schema.name} (${messageOf(error)}). ${adviceOn(error, facts)}`;
          throw new Error(message, { cause: error });
        }
        warn(error);
      }
    }
  } finally {
    await dataSource.destroy();
  }
}

async function applyPending(dataSource: DataSource, { name }: Schema): Promise<Migration[]> {
  const runner = dataSource.createQueryRunner();
  try {
    await runner.startTransaction();
    await runner.query('SELECT pg_advisory_xact_lock(hashtext($1))', [`billhook migrations ${name}`]);
    await runner.query(`SET LOCAL lock_timeout = ${TABLE_LOCK_TURN_MS}`);
    if (!(await runner.hasSchema(name))) await runner.createSchema(name);
    const executor = new MigrationExecutor(dataSource, runner);
    executor.transaction = 'none';
    const applied = await executor.executePendingMigrations();
    await runner.commitTransaction();
    return applied;
  } catch (error) {
    await runner.rollbackTransaction().catch(() => undefined);
    throw error;
  } finally {
    await runner.release();
  }
}

function adviceOn(error: unknown, { isReadOnly }: ServerFacts): string {
  if (isReadOnly) return READ_ONLY;
  if (isLockTimeout(error)) return 'End the session that holds the lock, and start again.';
  return isOutage(error) ? 'Check PostgreSQL, and start again.' : 'Check the rights of the user in DATABASE_URL.';
}
