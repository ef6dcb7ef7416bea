/**
 * PostgreSQL refuses to run as root. For root it therefore runs in a user namespace, where it sees an ordinary uid but
 * keeps root's access to files. Where those are forbidden, it runs as the user "nobody".
 */
import { chmod, cp, lchown, lstat, mkdtemp, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { probe } from '../process/probe';
import { HAS_PROC } from '../process/process-table';
import type { Command } from '../process/tied-process';
import { StartError } from '../start-error';
import { findInstalledPostgres, packagedPostgres } from './find-postgres';

export interface PostgresRunner {
  /** Builds a command that works on the given cluster folder. */
  command(program: 'initdb' | 'postgres', cluster: string, args: readonly string[]): Command;
  /** Makes a folder and its contents the property of whoever runs the commands. */
  own(dir: string): Promise<void>;
}

/** initdb insists on a uid that has a name, and this is the one besides root's that nearly every system has. */
const NOBODY = 65_534;
const UNSHARE = ['unshare', '--user', `--map-user=${NOBODY}`, `--map-group=${NOBODY}`];
/** Not TMPDIR, which may be private to root. */
const PUBLIC_TMP = '/tmp';

/** An installed PostgreSQL comes before the packaged one. */
export async function choosePostgresRunner(tag: string): Promise<PostgresRunner> {
  const installed = await findInstalledPostgres();
  const runner = (installed && (await inPlace(installed))) || (await inPlace(packagedPostgres()));
  if (runner) return runner;

  if (HAS_PROC) {
    const fromCopy = asNobody(await copyBinaries(packagedPostgres(), tag));
    if (await works(fromCopy)) return fromCopy;
  }
  throw new StartError('The embedded PostgreSQL cannot run for root here: start as another user, or set DATABASE_URL.');
}

/** Undefined if this is root, and only root can reach the programs. */
async function inPlace(native: string): Promise<PostgresRunner | undefined> {
  if (process.getuid?.() !== 0) return asCurrentUser(native, []);

  const inNamespace = asCurrentUser(native, UNSHARE);
  if (await works(inNamespace)) return { ...inNamespace, own: (dir) => chownTree(dir, 0) };
  return HAS_PROC && (await works(asNobody(native))) ? asNobody(native) : undefined;
}

/** Removes the copies made for this data folder, including any that a killed process left. */
export async function removeBinaryCopies(tag: string): Promise<void> {
  if (process.getuid?.() !== 0) return;
  for (const name of await readdir(PUBLIC_TMP).catch(() => [])) {
    const path = join(PUBLIC_TMP, name);
    if (name.startsWith(`${tag}-`) && (await lstat(path)).uid === 0) await rm(path, { recursive: true, force: true });
  }
}

function asCurrentUser(native: string, prefix: readonly string[]): PostgresRunner {
  return {
    command: (program, cluster, args) => ({
      argv: [...prefix, join(native, 'bin', program), ...args],
      cwd: cluster,
      env: environment(cluster),
    }),
    own: () => Promise.resolve(),
  };
}

function asNobody(native: string): PostgresRunner {
  return {
    command: (program, cluster, args) => ({
      argv: [join(native, 'bin', program), ...args],
      cwd: cluster,
      // The working directory is entered while still root. This link reaches it without passing through its parents,
      // which can therefore stay 0700.
      env: environment('/proc/self/cwd'),
      uid: NOBODY,
      gid: NOBODY,
    }),
    own: (dir) => chownTree(dir, NOBODY),
  };
}

/** The user's own PG* variables are meant for some other server. The C locale keeps the log in English. */
function environment(cluster: string): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('PG'));
  return { ...Object.fromEntries(inherited), LC_ALL: 'C', TZ: 'UTC', PGDATA: cluster };
}

async function works(runner: PostgresRunner): Promise<boolean> {
  return (await probe(runner.command('postgres', '/', ['--version']))) !== undefined;
}

async function copyBinaries(native: string, tag: string): Promise<string> {
  await removeBinaryCopies(tag);
  const copy = await mkdtemp(join(PUBLIC_TMP, `${tag}-`));
  await cp(native, copy, { recursive: true, verbatimSymlinks: true });
  for (const entry of await readdir(copy, { recursive: true, withFileTypes: true })) {
    if (entry.isSymbolicLink()) continue;
    // The originals may have been installed under a strict umask.
    await chmod(join(entry.parentPath, entry.name), 0o755);
  }
  await chmod(copy, 0o755);
  return copy;
}

/** The top folder changes last, so its owner shows whether the work is complete. */
async function chownTree(dir: string, id: number): Promise<void> {
  if ((await lstat(dir)).uid === id) return;
  for (const entry of await readdir(dir, { recursive: true, withFileTypes: true })) {
    await lchown(join(entry.parentPath, entry.name), id, id);
  }
  await lchown(dir, id, id);
}
