import { rmSync } from 'node:fs';
import { startPostgres } from '@billhook/embedded-servers';
import { createLog } from '@billhook/telemetry';
import { PGBOUNCER, queryOnce, scratchFolder, startPgBouncer, uniqueName, until } from '@billhook/testing';
import pg from 'pg';
import { Database, deleteInBatches, ForeignDatabase, isLockTimeout, isOutage, migrate, SqlMigration } from '.';

class Create1700000000000 extends SqlMigration {
  sql = 'SELECT pg_sleep(0.4); CREATE TABLE own.things (id int PRIMARY KEY); INSERT INTO own.things VALUES (1)';
}
class Widen1700000000001 extends SqlMigration {
  sql = 'ALTER TABLE own.things ADD name text';
}
const schema = { name: 'own', entities: [], migrations: [Create1700000000000] };
const log = createLog({ logLevel: 'silent', logFormat: 'json' });
const LIMITS = `SELECT current_setting('statement_timeout') AS statement, current_setting('lock_timeout') AS lock,
                       current_setting('idle_in_transaction_session_timeout') AS idle`;
const WAITING = `SELECT query FROM pg_stat_activity WHERE datname = current_database() AND wait_event IN ('relation', 'tuple', 'transactionid')`;
const folder = scratchFolder();
let postgres, bouncer;
const opened: { close(): Promise<void> }[] = [];

beforeAll(async () => {
  postgres = await startPostgres({ dataDir: folder, disposable: true });
  bouncer = PGBOUNCER && (await startPgBouncer(postgres.url, { default_pool_size: 10, server_round_robin: 1 }));
});
afterAll(async () => {
  await Promise.all(opened.map((each) => each.close()));
  await bouncer?.stop();
  await postgres.stop();
  rmSync(folder, { recursive: true });
});

async function newDatabase(options = '') {
  const name = uniqueName('test_');
  await queryOnce(postgres.url, `CREATE DATABASE ${name} ${options}`);
  return { name, direct: new URL(name, postgres.url).href, pooled: bouncer && new URL(name, bouncer.url).href };
}

async function open(url) {
  const database = await Database.open(url, schema, log);
  opened.push(database);
  return database;
}

async function holdLock(url) {
  const holder = new pg.Client(url);
  await holder.connect();
  await holder.query('BEGIN; SELECT FROM own.things FOR UPDATE');
  opened.push({ close: () => holder.end() });
  return () => holder.query('COMMIT');
}

const failureOf = (work: Promise<unknown>) =>
  work.then(
    () => Promise.reject(new Error('It worked.')),
    (error) => error,
  );

for (const way of ['direct', 'pooled'])
  (way === 'direct' || PGBOUNCER ? describe : describe.skip)(
    way === 'direct' ? way : 'behind PgBouncer, if installed',
    () => {
      it.concurrent(
        'migrates once when processes start together, and prepares statements only on sessions of its own',
        async () => {
          const url = (await newDatabase())[way];
          const [database] = await Promise.all([open(url), open(url), open(url)]);
          const text = 'SELECT $1::int AS n, (SELECT count(*) FROM pg_prepared_statements) AS prepared';
          const rows = await Promise.all(
            Array.from({ length: 100 }, (_, n) => database.queryPrepared('count', text, [n])),
          );
          expect(rows).toEqual(rows.map((_, n) => [{ n, prepared: way === 'direct' ? 1 : 0 }]));
        },
      );

      it.concurrent(
        "has the server keep its time-outs for every kind of statement, and sets none for a pooler's other clients",
        async () => {
          const url = (await newDatabase())[way];
          const database = await open(url);
          const usual = [{ statement: '20s', lock: '3s', idle: '15s' }];
          const long = [{ statement: '15min', lock: '1min', idle: '15s' }];
          expect(await database.queryLong(LIMITS)).toEqual(long);
          expect(await database.queryLong(`${LIMITS} WHERE $1`, [true])).toEqual(long);
          expect(await database.transaction((sql) => sql.query(LIMITS), { long: true })).toEqual(long);
          expect(await database.query(LIMITS)).toEqual(usual);
          expect(await database.query(`${LIMITS} WHERE $1`, [true])).toEqual(usual);
          expect(await database.manager.query(`${LIMITS} WHERE $1`, [true])).toEqual(usual);
          expect(await database.transaction((sql) => sql.query(LIMITS))).toEqual(usual);
          const changed = await database.transaction(async (sql) => {
            await sql.query('SET LOCAL lock_timeout = 250');
            return sql.query(`${LIMITS} WHERE $1`, [true]);
          });
          expect(changed).toMatchObject([{ lock: '250ms' }]);
          for (let session = 0; session < 4; session++)
            expect(await queryOnce(url, LIMITS)).toEqual([{ statement: '0', lock: '0', idle: '0' }]);
        },
      );

      it.concurrent('ends a statement at the time-out, but not a migration or long work, however silent', async () => {
        const database = await open(`${(await newDatabase())[way]}?statement_timeout=300`);
        expect((await failureOf(database.query('SELECT pg_sleep($1)', [5]))).code).toBe('57014');
        expect((await failureOf(database.query('SELECT pg_sleep(5)'))).code).toBe('57014');
        expect(await deleteInBatches(database, 'own.things', 'pg_sleep(0.4) IS NOT NULL')).toBe(1);
      });

      it.concurrent(
        'leaves nothing waiting on the server behind a held lock, and does not take a slow statement for a freeze',
        async () => {
          const urls = await newDatabase();
          const [database, other] = await Promise.all([open(urls[way]), open(urls[way])]);
          await holdLock(urls.direct);
          const slow = other.query('SELECT pg_sleep(4.2)');
          const writes = Array.from({ length: 6 }, () =>
            failureOf(database.query('DELETE FROM own.things WHERE id = $1', [1])),
          );
          for (const error of await Promise.all(writes))
            expect([isLockTimeout(error), isOutage(error)]).toEqual([true, true]);
          expect(await queryOnce(urls.direct, WAITING)).toEqual([]);
          expect(await slow).toHaveLength(1);
        },
      );

      it('gives up on a frozen server long before the time-out of a statement, and goes on after the thaw', async () => {
        const urls = await newDatabase();
        const database = await open(urls[way]);
        const sessions = await queryOnce(
          urls.direct,
          'SELECT pid FROM pg_stat_activity WHERE datname = $1 AND pid <> pg_backend_pid()',
          [urls.name],
        );
        const signalAll = (signal) => {
          for (const { pid } of [postgres, ...sessions])
            try {
              process.kill(pid, signal);
            } catch {
              // The migration's session has ended meanwhile.
            }
        };
        signalAll('SIGSTOP');
        try {
          const error = await failureOf(database.transaction((sql) => sql.query('SELECT 1')));
          expect([error.message, isOutage(error)]).toEqual(['PostgreSQL is not answering', true]);
          await expect(database.query('SELECT 1')).rejects.toThrow('PostgreSQL is not answering');
        } finally {
          signalAll('SIGCONT');
        }
        await until(() => database.query('SELECT 1'));
      });
    },
  );

it.concurrent('lets other statements through while a migration waits for a table, and then finishes it', async () => {
  const { direct } = await newDatabase();
  const database = await open(direct);
  const release = await holdLock(direct);
  const migrating = migrate(direct, { ...schema, migrations: [Create1700000000000, Widen1700000000001] }, log);
  await until(async () => (await queryOnce(direct, WAITING)).length > 0);
  expect(await database.query('SELECT * FROM own.things')).toEqual([{ id: 1 }]);
  await release();
  await migrating;
  expect(await database.query('SELECT * FROM own.things')).toEqual([{ id: 1, name: null }]);
});

it.concurrent("keeps a time-out that the URL's options set", async () => {
  const database = await open(`${(await newDatabase()).direct}?options=-c%20lock_timeout%3D7s`);
  expect(await database.query(LIMITS)).toEqual([{ statement: '20s', lock: '7s', idle: '15s' }]);
});

it.each(['LATIN1', 'SQL_ASCII'])('refuses a database in %s, and makes nothing in it', async (encoding) => {
  const { direct } = await newDatabase(`ENCODING '${encoding}' TEMPLATE template0`);
  await expect(open(direct)).rejects.toThrow(`encoded in ${encoding}, and Billhook needs UTF-8`);
  expect(await queryOnce(direct, `SELECT FROM pg_namespace WHERE nspname = 'own'`)).toEqual([]);
});

it("reaches someone else's database at the first try, if TLS is optional and the server has none", async () => {
  const foreign = (query = '') => {
    const database = new ForeignDatabase(postgres.url + query, 'URL', 'test');
    opened.push(database);
    return database;
  };
  const ask = (sql) => sql.query('SELECT 1 AS one');
  expect(await ask(foreign())).toEqual([{ one: 1 }]);
  expect(await foreign().transaction(ask)).toEqual([{ one: 1 }]);
  await expect(ask(foreign('?sslmode=require'))).rejects.toThrow('does not support SSL');
});
