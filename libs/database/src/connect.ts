import { retryUntilAborted } from '@billhook/batching';
import { type Log, messageOf, throttledWarning } from '@billhook/telemetry';
import pg from 'pg';
import { DataSource, type DataSourceOptions } from 'typeorm';
import { Connection, type ConnectionConfig } from './connection';
import type { Target } from './target';

/** The part of the database that one service owns. No other service reads it. */
export interface Schema {
  readonly name: string;
  readonly entities: DataSourceOptions['entities'];
  readonly migrations: DataSourceOptions['migrations'];
}

export const POOL_SIZE = 8;
const START_WITHIN_MS = 5000;

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

export function poolConfig(config: ConnectionConfig): ConnectionConfig {
  const Client = Connection as unknown as pg.PoolConfig['Client'];
  return { Client, max: POOL_SIZE, connectionTimeoutMillis: 3000, keepAlive: true, types, ...config };
}

/** Waits a few seconds for a server that is starting. */
export function connect(
  { name, entities, migrations }: Schema,
  log: Log,
  config: ConnectionConfig,
): Promise<DataSource> {
  const open = (): Promise<DataSource> =>
    new DataSource({
      type: 'postgres',
      driver: pg,
      schema: name,
      entities,
      migrations,
      applicationName: `billhook ${name}`,
      // Any other logger prints a failed migration on standard output.
      logger: 'debug',
      installExtensions: false,
      poolErrorHandler: throttledWarning(log, 'A PostgreSQL connection was lost'),
      extra: poolConfig(config),
    }).initialize();
  return retryUntilAborted(
    () => reach(config.target, open),
    AbortSignal.timeout(START_WITHIN_MS),
    () => undefined,
  );
}

/** Opens a first connection, with TLS or without if the URL allows both. Its error says what to do. */
export async function reach<T>(target: Target, open: () => Promise<T>): Promise<T> {
  const unreachable = (cause: string): Error =>
    new Error(`Cannot reach PostgreSQL at ${target.name} (${cause}). Start it, or correct DATABASE_URL.`);
  target.encrypts = target.tls.encryption !== 'never';
  return open().catch((first: unknown) => {
    if (target.encrypts || target.tls.encryption === 'never') throw unreachable(messageOf(first));
    return open().catch((second: unknown) => {
      const hasTls = !messageOf(first).includes('does not support SSL');
      throw unreachable(hasTls ? `${messageOf(first)}; without TLS: ${messageOf(second)}` : messageOf(second));
    });
  });
}
