import pg from 'pg';
import { poolConfig } from './connect';
import type { Sql } from './database';
import { ConnectionError } from './errors';
import { Target } from './target';

export type Statements = Pick<Sql, 'query'>;

/** Someone else's database. Nothing is migrated there, and it is not reached before the first query. */
export class ForeignDatabase implements Statements {
  private readonly target: Target;
  private readonly pool: pg.Pool;

  /** `setting` is the one that holds the URL, for messages. */
  constructor(url: string, setting: string, applicationName: string) {
    const target = (this.target = new Target(url, setting));
    this.pool = new pg.Pool(poolConfig({ target, limits: target.limits, max: 2, application_name: applicationName }));
    // An idle connection was lost. The next query makes another.
    this.pool.on('error', () => undefined);
  }

  async query<Row = unknown>(text: string, parameters?: readonly unknown[]): Promise<Row[]> {
    return (await this.withTlsAsOffered(() => this.pool.query(text, parameters as unknown[]))).rows as Row[];
  }

  /** Each statement sees all that was committed before it, whatever the database's default isolation. */
  async transaction<T>(work: (sql: Statements) => Promise<T>): Promise<T> {
    const client = await this.withTlsAsOffered(() => this.pool.connect());
    let failed = true;
    try {
      await client.query('BEGIN ISOLATION LEVEL READ COMMITTED');
      const result = await work({
        query: async <Row>(text: string, parameters?: readonly unknown[]) =>
          (await client.query(text, parameters as unknown[])).rows as Row[],
      });
      await client.query('COMMIT');
      failed = false;
      return result;
    } finally {
      // Closing the connection rolls back, and after a failover only a new one finds the new primary.
      client.release(failed);
    }
  }

  close(): Promise<void> {
    return this.pool.end();
  }

  /** Where TLS is optional, a connection may only have found out which way the server wants. It has then run nothing. */
  private async withTlsAsOffered<T>(use: () => Promise<T>): Promise<T> {
    const { encrypts } = this.target;
    return use().catch((error: unknown) => {
      if (error instanceof ConnectionError && this.target.encrypts !== encrypts) return use();
      throw error;
    });
  }
}
