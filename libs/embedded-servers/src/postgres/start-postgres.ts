import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { EmbeddedServer, ServerOptions } from '../embedded-server';
import { folderTag } from '../process/leftovers';
import type { Command } from '../process/tied-process';
import { startServer } from '../start-server';
import type { ServerPlan } from '../supervisor';
import { ensureCluster, readPassword } from './cluster';
import { choosePostgresRunner, type PostgresRunner, removeBinaryCopies } from './postgres-runner';
import { DATABASE, settingArguments, SUPERUSER } from './postgres-settings';
import { requireTls, type ServerCertificate } from './require-tls';

export interface PostgresOptions extends ServerOptions {
  /** For tests: the new cluster is not flushed to disk. Commits still are. */
  disposable?: boolean;
  /** A certificate and its key, as PEM. From then on, the cluster refuses connections without TLS. */
  tls?: ServerCertificate;
}

/** Starts a supervised PostgreSQL on 127.0.0.1, and resolves when it takes connections. */
export async function startPostgres(options: PostgresOptions): Promise<EmbeddedServer & { url: string }> {
  let password = '';
  const server = await startServer(options, 'postgres.lock', (dataDir) =>
    postgresPlan(dataDir, options, (read) => (password = read)),
  );
  const url = `postgres://${SUPERUSER}:${encodeURIComponent(password)}@127.0.0.1:${server.port}/${DATABASE}`;
  return Object.assign(server, { url });
}

function postgresPlan(
  dataDir: string,
  { disposable = false, tls }: PostgresOptions,
  onPassword: (password: string) => void,
): ServerPlan {
  const cluster = join(dataDir, 'cluster');
  const pidFile = join(cluster, 'postmaster.pid');
  const logFile = join(dataDir, 'postgres.log');
  const tag = folderTag(dataDir);
  // PostgreSQL repeats the cluster's name in the title of every process that it forks.
  const tagArguments = ['-c', `cluster_name=${tag}`];
  const mainCommand = new RegExp(`/bin/(postgres|initdb) ${tagArguments.join(' ')} `);
  let runner: PostgresRunner;

  return {
    name: 'PostgreSQL',
    logFile,
    readyText: 'database system is ready to accept connections',
    markers: {
      stopSignal: 'SIGINT',
      isMain: (command) => mainCommand.test(command),
      isWorker: (command) => command.startsWith(`postgres: ${tag}: `),
    },

    async prepare(): Promise<void> {
      runner = await choosePostgresRunner(tag);
      await ensureCluster({ dataDir, cluster, logFile, tagArguments }, runner, disposable);
      if (tls) await requireTls(cluster, tls, runner);
      onPassword(await readPassword(dataDir));
    },

    async command(port: number): Promise<Command> {
      // PostgreSQL would take a zombie, or a stranger with the old pid, for a running server. It still refuses to start
      // while any process is attached to the cluster's shared memory.
      await rm(pidFile, { force: true });
      return runner.command('postgres', cluster, [...tagArguments, ...settingArguments(port)]);
    },

    /**
     * After SIGTERM, PostgreSQL refuses new clients and waits for the old ones to disconnect, which a pool never does.
     */
    async isLingering(): Promise<boolean> {
      return /^stopping\s*$/m.test(await readFile(pidFile, 'utf8').catch(() => ''));
    },

    cleanUp: () => removeBinaryCopies(tag),
  };
}
