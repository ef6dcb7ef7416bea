import { within } from '@billhook/batching';
import { type Log, messageOf } from '@billhook/telemetry';
import pg from 'pg';
import type { DataSource, EntityManager } from 'typeorm';
import { connect, poolConfig, type Schema } from './connect';
import type { Connection } from './connection';
import { isLockTimeout, isOutage } from './errors';
import { LONG_LIMITS } from './limits';
import { migrate } from './migrate';
import { READ_ONLY, SERVER_FACTS, type ServerFacts } from './server-facts';
import { Target } from './target';
import { Watchdog } from './watchdog';

export interface Sql {
  /** For entities. */
  readonly manager: EntityManager;
  /** For hot paths and for what the query builder cannot say. Table names need their schema. */
  query<Row = unknown>(text: string, parameters?: readonly unknown[]): Promise<Row[]>;
}

const PROBE_TIMEOUT_MS = 3000;

export class Database implements Sql {
  private readonly pool: pg.Pool;

  private constructor(
    readonly dataSource: DataSource,
    private readonly stopWatching: () => Promise<unknown>,
  ) {
    this.pool = (dataSource.driver as unknown as { master: pg.Pool }).master;
  }

  /** Connects, and brings the schema up to date. */
  static async open(url: string, schema: Schema, log: Log): Promise<Database> {
    await migrate(url, schema, log);
    const target = new Target(url);
    const limits = { ...target.limits, query_timeout: PROBE_TIMEOUT_MS };
    const probes = new pg.Pool(poolConfig({ target, limits, max: 1, application_name: `billhook ${schema.name}` }));
    probes.on('error', () => undefined);
    // A refusal is an answer too: calls then fail at once by themselves.
    const watchdog = new Watchdog(() =>
      probes.query('SELECT 1').then(
        () => true,
        (error: unknown) => !/timeout/i.test(messageOf(error)),
      ),
    );
    const stopWatching = (): Promise<unknown> => {
      watchdog.stop();
      return within(1000, probes.end());
    };
    try {
      return new Database(await connect(schema, log, { target, limits: target.limits, watchdog }), stopWatching);
    } catch (error) {
      await stopWatching();
      throw error;
    }
  }

  get manager(): EntityManager {
    return this.dataSource.manager;
  }

  async query<Row = unknown>(text: string, parameters?: readonly unknown[]): Promise<Row[]> {
    return (await this.pool.query(text, parameters as unknown[])).rows as Row[];
  }

  /** For a statement that runs so often that planning it each time would show. Each direct connection plans it once. */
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

  /** For background work whose time grows with the size of a table. It may take minutes. */
  async queryLong<Row = unknown>(text: string, parameters?: readonly unknown[]): Promise<Row[]> {
    const client = (await this.pool.connect()) as pg.PoolClient & Connection;
    client.longLimits = LONG_LIMITS;
    let failed = true;
    try {
      const { rows } = await client.query(text, parameters as unknown[]);
      failed = false;
      return rows as Row[];
    } finally {
      client.longLimits = undefined;
      client.release(failed);
    }
  }

  /** With `long`, each statement has the time of `queryLong`. */
  async transaction<T>(work: (sql: Sql) => Promise<T>, { long = false } = {}): Promise<T> {
    const runner = this.dataSource.createQueryRunner();
    const client = (await runner.connect()) as pg.PoolClient & Connection;
    if (long) client.longLimits = LONG_LIMITS;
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
      const discard = (): void => void client.end().catch(() => undefined);
      if (isOutage(error) && !isLockTimeout(error)) discard();
      else await runner.rollbackTransaction().catch(discard);
      throw error;
    } finally {
      client.longLimits = undefined;
      await runner.release();
    }
  }

  /** Throws unless the server answers and takes writes. */
  async checkReady(): Promise<void> {
    const client = await this.pool.connect();
    let isUsable = false;
    try {
      isUsable = (await client.query<ServerFacts>(SERVER_FACTS)).rows[0]?.isReadOnly === false;
    } finally {
      // After a failover, only a new connection finds the new primary.
      client.release(!isUsable);
    }
    if (!isUsable) throw new Error(READ_ONLY);
  }

  async close(): Promise<void> {
    await Promise.all([this.stopWatching(), this.dataSource.destroy()]);
  }
}
