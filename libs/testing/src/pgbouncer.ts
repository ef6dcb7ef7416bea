import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { freePorts, spawnTied } from '@billhook/embedded-servers';
import { until } from './until';
import { findProgram } from './programs';

export const PGBOUNCER = findProgram('pgbouncer');

export interface PgBouncer {
  /** The given URL, with PgBouncer's address. */
  readonly url: string;
  readonly port: number;
  readonly pid: number | undefined;
  stop(): Promise<void>;
}

/** Starts PgBouncer in transaction mode in front of the URL's server. `settings` go into its `[pgbouncer]` section. */
export async function startPgBouncer(
  databaseUrl: string,
  settings: Readonly<Record<string, string | number>> = {},
): Promise<PgBouncer> {
  if (!PGBOUNCER) throw new Error('PgBouncer is not installed. On Debian: apt-get install pgbouncer');
  const server = new URL(databaseUrl);
  const [port = 0] = await freePorts(1);
  // Not in TMPDIR, which may be private to root: PgBouncer refuses to run as root, and so is told to become "nobody".
  const folder = mkdtempSync('/tmp/billhook-pgbouncer-');
  chmodSync(folder, 0o755);
  const [users = '', ini = '', log = ''] = ['users.txt', 'pgbouncer.ini', 'log'].map((name) => path.join(folder, name));
  const quoted = (text: string): string => `"${decodeURIComponent(text).replaceAll('"', '""')}"`;
  writeFileSync(users, `${quoted(server.username)} ${quoted(server.password)}\n`);
  const own = {
    listen_addr: '127.0.0.1',
    listen_port: port,
    unix_socket_dir: '',
    pool_mode: 'transaction',
    auth_type: 'scram-sha-256',
    auth_file: users,
    ...(process.getuid?.() === 0 && { user: 'nobody' }),
    ...settings,
  };
  const lines = Object.entries(own).map(([name, value]) => `${name} = ${value}\n`);
  writeFileSync(ini, `[databases]\n* = host=${server.hostname} port=${server.port}\n[pgbouncer]\n${lines.join('')}`);

  const running = spawnTied({ argv: [PGBOUNCER, ini], cwd: folder, env: process.env }, 'SIGINT', log);
  const stop = async (): Promise<void> => {
    // What SIGTERM waits for differs between PgBouncer's versions, and it has nothing to save.
    if (running.pid) process.kill(running.pid, 'SIGKILL');
    await running.ended;
    rmSync(folder, { recursive: true, force: true });
  };
  await until(() => !running.pid || readFileSync(log, 'utf8').includes('process up'));
  if (!running.pid) {
    const output = readFileSync(log, 'utf8');
    await stop();
    throw new Error(`PgBouncer did not start:\n${output}`);
  }
  return { url: Object.assign(server, { host: `127.0.0.1:${port}` }).href, port, pid: running.pid, stop };
}
