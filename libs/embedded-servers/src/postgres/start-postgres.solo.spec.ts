import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { Client } from 'pg';
import type { ServerOptions } from '../embedded-server';
import { birthStamp, HAS_PROC, signalProcess } from '../process/process-table';
import { WATCHER_PREFIX } from '../process/tied-process';
import { until, Workbench } from '../test-support/workbench';
import { packagedPostgres } from './find-postgres';
import { startPostgres } from './start-postgres';

let bench: Workbench;
beforeEach(() => void (bench = new Workbench()));
afterEach(() => bench.close());

const start = (options: Partial<ServerOptions> = {}) =>
  bench.keep(startPostgres({ dataDir: bench.dataDir, disposable: true, ...options }));
const watchers = () => bench.processes().filter(({ command }) => command.startsWith(WATCHER_PREFIX));
const file = (name: string) => join(bench.dataDir, name);

async function connect(url: string): Promise<Client> {
  const client = new Client({ connectionString: url }).on('error', () => undefined);
  await client.connect();
  return client;
}

async function query(url: string, sql: string): Promise<Record<string, unknown>[]> {
  const client = await connect(url);
  return (await client.query(sql).finally(() => client.end())).rows;
}

const store = (url: string) => query(url, 'create table kept as select 42 as n');
const expectStored = async (url: string) => expect(await query(url, 'table kept')).toEqual([{ n: 42 }]);

it('serves a durable, private UTF-8 database, and keeps a second start out', async () => {
  const { url } = await start();
  const expected = {
    listen_addresses: '127.0.0.1',
    server_encoding: 'UTF8',
    TimeZone: 'UTC',
    fsync: 'on',
    synchronous_commit: 'on',
    max_connections: '200',
    is_superuser: 'on',
  };
  const columns = Object.keys(expected).map((name) => `current_setting('${name}') as "${name}"`);
  expect(await query(url, `select ${columns.join()}`)).toEqual([expected]);
  expect(statSync(file('postgres.password')).mode & 0o777).toBe(0o600);
  await expect(connect(url.replace(/:\w+@/, ':wrong@'))).rejects.toThrow(/password authentication failed/);

  await expect(start()).rejects.toThrow(`is in use by process ${process.pid}`);
  await store(url);
});

it('comes back on its port after SIGKILL and after SIGTERM, and stops cleanly when frozen', async () => {
  const lines: string[] = [];
  const server = await start({ report: (line) => lines.push(line) });
  await store(server.url);

  for (const signal of ['SIGKILL', 'SIGTERM'] as const) {
    // An open connection would hold up PostgreSQL's own answer to SIGTERM for ever.
    await connect(server.url);
    lines.length = 0;
    process.kill(server.pid!, signal);
    await until(() => lines.some((line) => line.includes('running again')));
    await expectStored(server.url);
    expect(watchers()).toHaveLength(1);
  }

  for (const { pid } of bench.processes()) signalProcess(pid, 'SIGSTOP');
  await Promise.all([server.stop(), server.stop()]);
  expect(server.pid).toBeUndefined();
  expect(bench.processes()).toEqual([]);
  expect(readFileSync(file('postgres.log'), 'utf8')).toMatch(/database system is shut down\n$/);
});

it('stops when its owner is killed', async () => {
  const owner = bench.spawnOwner('postgres');
  await store((await owner.started).url);
  await owner.kill();
  await until(() => bench.processes().length === 0);
  expect(readFileSync(file('postgres.log'), 'utf8')).toMatch(/database system is shut down\n$/);
});

it('ends a backend that outlived everything else, and spares a stranger with the recorded pid', async () => {
  const owner = bench.spawnOwner('postgres');
  const { url, pid } = await owner.started;
  await store(url);
  const backend: number = (await (await connect(url)).query('select pg_backend_pid() as pid')).rows[0].pid;
  process.kill(backend, 'SIGSTOP');
  for (const watcher of watchers()) process.kill(watcher.pid, 'SIGKILL');
  await owner.kill();
  process.kill(pid, 'SIGKILL');

  const stranger = spawn('sleep', ['60'], { cwd: file('cluster') });
  const pidFile = file('cluster/postmaster.pid');
  writeFileSync(pidFile, readFileSync(pidFile, 'utf8').replace(/^\d+/, String(stranger.pid)));
  try {
    await expectStored((await start()).url);
    expect(birthStamp(backend)).toBeUndefined();
    expect(birthStamp(stranger.pid!)).toBeDefined();
  } finally {
    stranger.kill();
  }
});

it('starts after a kill in the middle of the first initdb', async () => {
  const owner = bench.spawnOwner('postgres');
  await until(() => watchers().length > 0 && readFileSync(file('postgres.log'), 'utf8').includes('bootstrap script'));
  owner.process.kill('SIGSTOP');
  for (const { pid } of bench.processes()) signalProcess(pid, 'SIGKILL');
  await owner.kill();

  await store((await start()).url);
  expect(readdirSync(bench.dataDir).filter((name) => name.startsWith('cluster'))).toEqual(['cluster']);
});

it('prefers an installed PostgreSQL, but only of the version that can open the cluster', async () => {
  const first = await start();
  await store(first.url);
  await first.stop();

  const packaged = join(packagedPostgres(), 'bin/postgres');
  bench.shadowProgram('initdb', 'exit 1');
  for (const [version, used] of [
    ['17.5', false],
    ['18.1', true],
    ['19.0', false],
  ] as const) {
    bench.shadowProgram(
      'postgres',
      `[ "$1" = --version ] && echo 'postgres (PostgreSQL) ${version}' && exit\nexec '${packaged}' "$@" -c billhook.build=${version}`,
    );
    const server = await start();
    await expectStored(server.url);
    const [row] = await query(server.url, "select current_setting('billhook.build', true) as build");
    expect(row).toEqual({ build: used ? version : null });
    await server.stop();
  }
});

it('says in one line why it cannot start', async () => {
  const squatter = createServer().listen(0, '127.0.0.1');
  await once(squatter, 'listening');
  const { port } = squatter.address() as AddressInfo;
  await expect(start({ port }).finally(() => squatter.close())).rejects.toThrow(
    `PostgreSQL cannot listen on 127.0.0.1:${port}: free that port, or choose another.`,
  );

  appendFileSync(file('cluster/postgresql.conf'), 'no_such_setting = 1\n');
  await expect(start()).rejects.toThrow(/^PostgreSQL ended as it started \(exit code 1\): .*postgres\.log\.$/);
});

(process.getuid?.() === 0 && HAS_PROC ? it : it.skip)('runs as nobody for a root without user namespaces', async () => {
  bench.shadowProgram('unshare', 'exit 1');
  const first = await start();
  expect(statSync(file('cluster')).uid).toBe(65_534);
  await store(first.url);
  await first.stop();

  bench.shadowProgram('unshare', `PATH="${process.env['PATH']?.replace(/^[^:]*:/, '')}" exec unshare "$@"`);
  await expectStored((await start()).url);
});
