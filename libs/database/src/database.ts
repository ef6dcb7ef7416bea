import { retryUntilAborted } from '@billhook/batching';
import { type Log, messageOf, throttledWarning } from '@billhook/telemetry';
import pg from 'pg';
import { DataSource, type DataSourceOptions, type EntityManager, MigrationExecutor } from 'typeorm';
import { isOutage } from './errors';

/** The part of the database that one service owns. No other service reads it. */
export interface Schema {
  readonly name: string;
  readonly entities: DataSourceOptions['entities'];
  readonly migrations: DataSourceOptions['migrations'];
}

export interface Sql {
  /** For entities. */
  readonly manager: EntityManager;
  /** For hot paths and for what the query builder cannot say. Table names need their schema. */
  query<Row = unknown>(text: string, parameters?: readonly unknown[]): Promise<Row[]>;
}

const CONNECT_WITHIN_MS = 5000;
/** Enforced by the client, because the server's own time-out cannot fire while it is frozen or unreachable. */
const QUERY_TIMEOUT_MS = 20_000;
/**
 * PostgreSQL ends a transaction that idles this long, so a frozen process cannot keep its locks. It has to exceed the
 * time that an outbox relay may wait for Kafka inside a transaction.
 */
const IDLE_IN_TRANSACTION_MS = 15_000;

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

export class Database implements Sql {
  private readonly pool: pg.Pool;

  private constructor(readonly dataSource: DataSource) {
    this.pool = (dataSource.driver as unknown as { master: pg.Pool }).master;
  }

  /** Connects, and brings the schema up to date. */
  static async open(url: string, schema: Schema, log: Log): Promise<Database> {
    await migrate(url, schema, log);
    const limits = { query_timeout: QUERY_TIMEOUT_MS, idle_in_transaction_session_timeout: IDLE_IN_TRANSACTION_MS };
    return new Database(await connect(url, schema, log, limits));
  }

  get manager(): EntityManager {
    return this.dataSource.manager;
  }

  async query<Row = unknown>(text: string, parameters?: readonly unknown[]): Promise<Row[]> {
    return (await this.pool.query(text, parameters as unknown[])).rows as Row[];
  }

  /** For a statement that runs so often that planning it each time would show. Each connection plans it once. */
  async queryPrepared<Row>(name: string, text: string, values: unknown[]): Promise<Row[]> {
    return (await this.pool.query({ name, text, values })).rows as Row[];
  }

  /**
   * Makes PostgreSQL read a page in the order of an index. When its statistics underestimate the matching rows, it
   * would otherwise fetch and sort all of them to return a few.
   */
  queryInIndexOrder<Row>(text: string, parameters: readonly unknown[]): Promise<Row[]> {
    return this.transaction(async (sql) => {
      await sql.query('SET LOCAL enable_sort = off; SET LOCAL jit = off');
      return sql.query<Row>(text, parameters);
    });
  }

  async transaction<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    const runner = this.dataSource.createQueryRunner();
    const client = (await runner.connect()) as pg.PoolClient;
    try {
      await runner.startTransaction();
      const result = await work({
        manager: runner.manager,
        query: async <Row>(text: string, parameters?: readonly unknown[]) =>
          (await client.query(text, parameters as unknown[])).rows as Row[],
      });
      await runner.commitTransaction();
      return result;
    } catch (error) {
      // A connection in an unknown state must not go back to the pool with a transaction open.
      const discard = (): void => void (client as unknown as pg.Client).end().catch(() => undefined);
      if (isOutage(error)) discard();
      else await runner.rollbackTransaction().catch(discard);
      throw error;
    } finally {
      await runner.release();
    }
  }

  close(): Promise<void> {
    return this.dataSource.destroy();
  }
}

/** Under a lock and in one transaction, so that processes which start together do no harm. */
export async function migrate(url: string, schema: Schema, log: Log): Promise<void> {
  const dataSource = await connect(url, schema, log, {});
  const runner = dataSource.createQueryRunner();
  try {
    await runner.startTransaction();
    await runner.query('SELECT pg_advisory_xact_lock(hashtext($1))', [`billhook migrations ${schema.name}`]);
    if (!(await runner.hasSchema(schema.name))) await runner.createSchema(schema.name);
    const executor = new MigrationExecutor(dataSource, runner);
    executor.transaction = 'none';
    const applied = await executor.executePendingMigrations();
    await runner.commitTransaction();
    for (const { name } of applied) log.debug({ migration: name }, 'Migration applied');
  } catch (error) {
    throw new Error(
      `Cannot migrate the schema ${schema.name} (${messageOf(error)}). Check the rights of the user in DATABASE_URL.`,
      { cause: error },
    );
  } finally {
    await runner.release();
    await dataSource.destroy();
  }
}

async function connect(
  url: string,
  { name, entities, migrations }: Schema,
  log: Log,
  limits: pg.PoolConfig,
): Promise<DataSource> {
  const open = (): Promise<DataSource> =>
    new DataSource({
      type: 'postgres',
      driver: pg,
      schema: name,
      entities,
      migrations,
      applicationName: `billhook ${name}`,
      installExtensions: false,
      poolErrorHandler: throttledWarning(log, 'A PostgreSQL connection was lost'),
      // The driver reads the URL itself, so that `sslmode` and `sslrootcert` in it count.
      extra: { connectionString: url, max: 8, connectionTimeoutMillis: 3000, keepAlive: true, types, ...limits },
    }).initialize();
  return retryUntilAborted(open, AbortSignal.timeout(CONNECT_WITHIN_MS), () => undefined).catch((error: unknown) => {
    const { host, pathname } = new URL(url);
    throw new Error(
      `Cannot reach PostgreSQL at ${host}${pathname} (${messageOf(error)}). Start it, or correct DATABASE_URL.`,
    );
  });
}
