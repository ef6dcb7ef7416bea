import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { runTied, SUCCESS } from '../process/tied-process';
import { StartError } from '../start-error';
import type { PostgresRunner } from './postgres-runner';
import { SUPERUSER } from './postgres-settings';

export interface ClusterSite {
  readonly dataDir: string;
  readonly cluster: string;
  readonly logFile: string;
  /** The arguments that mark a process as belonging to this data folder. */
  readonly tagArguments: readonly string[];
}

const PASSWORD_FILE = 'postgres.password';
const STAGING_PREFIX = 'cluster.new-';
const INITDB_TIMEOUT_MS = 300_000;

/** Creates the cluster unless it exists. It is built under another name, so a kill cannot leave half of one in use. */
export async function ensureCluster(site: ClusterSite, runner: PostgresRunner, disposable: boolean): Promise<void> {
  const { dataDir, cluster, logFile, tagArguments } = site;
  await removeStaging(dataDir);
  if (existsSync(cluster)) return runner.own(cluster);

  const password = randomBytes(24).toString('hex');
  await rm(join(dataDir, PASSWORD_FILE), { force: true });
  await writeFile(join(dataDir, PASSWORD_FILE), password, { mode: 0o600, flush: true });

  // A new name each time, because the children of a killed initdb may write on for a moment.
  const staging = await mkdtemp(join(dataDir, STAGING_PREFIX));
  const staged = join(staging, 'cluster');
  try {
    await mkdir(staged, { mode: 0o700 });
    await writeFile(join(staging, 'password'), password, { mode: 0o600 });
    await runner.own(staging);
    const initdb = runner.command('initdb', staged, [
      ...tagArguments,
      `--username=${SUPERUSER}`,
      '--pwfile=../password',
      '--auth=scram-sha-256',
      '--encoding=UTF8',
      '--locale=C',
      '--no-instructions',
      ...(disposable ? ['--no-sync'] : []),
    ]);
    const outcome = await runTied(initdb, logFile, INITDB_TIMEOUT_MS);
    if (outcome !== SUCCESS) {
      throw new StartError(`PostgreSQL could not create its files (${outcome}): fix the cause given in ${logFile}.`);
    }
    await rename(staged, cluster);
  } finally {
    await removeStaging(dataDir);
  }
}

export async function readPassword(dataDir: string): Promise<string> {
  const file = join(dataDir, PASSWORD_FILE);
  const password = (await readFile(file, 'utf8').catch(() => '')).trim();
  if (password) return password;
  throw new StartError(`Cannot read PostgreSQL's password: restore ${file}, or start with a new data folder.`);
}

async function removeStaging(dataDir: string): Promise<void> {
  for (const name of await readdir(dataDir)) {
    if (!name.startsWith(STAGING_PREFIX)) continue;
    // A folder that is still being written to does no harm, and goes at the next start.
    await rm(join(dataDir, name), { recursive: true, force: true }).catch(() => undefined);
  }
}
