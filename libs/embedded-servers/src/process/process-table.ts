/** Reads the machine's processes from /proc, or from `ps` where there is none. A zombie counts as dead. */
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { errorCode, StartError } from '../start-error';

export interface ProcessEntry {
  readonly pid: number;
  /** The arguments, joined by spaces. */
  readonly command: string;
}

export interface ProcessTable {
  listProcesses(): ProcessEntry[];
  /** Tells a process from any other that has had its pid. Undefined if it is dead. */
  birthStamp(pid: number): string | undefined;
}

export const procTable: ProcessTable = {
  listProcesses: () =>
    readdirSync('/proc')
      .filter((name) => /^\d+$/.test(name))
      .map((pid) => ({ pid: Number(pid), command: readProc(`${pid}/cmdline`).replaceAll('\0', ' ').trim() }))
      .filter(({ command }) => command !== ''),

  birthStamp(pid) {
    const stat = readProc(`${pid}/stat`);
    // The program's name comes before these fields, and may itself hold spaces and brackets.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    const [state, ticksSinceBoot] = [fields[0], fields[19]];
    if (ticksSinceBoot === undefined || state === 'Z' || state === 'X') return undefined;
    return `${readProc('sys/kernel/random/boot_id').slice(0, 8)}-${ticksSinceBoot}`;
  },
};

export const psTable: ProcessTable = {
  listProcesses: () =>
    ps('-A', '-ww', '-o', 'pid=', '-o', 'stat=', '-o', 'args=')
      .split('\n')
      .flatMap((line) => {
        const [, pid, state, command] = /^\s*(\d+)\s+(\S+)\s+(.*)$/.exec(line) ?? [];
        return command && !state?.startsWith('Z') ? [{ pid: Number(pid), command: command.trim() }] : [];
      }),

  birthStamp(pid) {
    const [state, ...started] = ps('-p', String(pid), '-o', 'stat=', '-o', 'lstart=')
      .trim()
      .split(/[\s:]+/);
    return !state || state.startsWith('Z') ? undefined : started.join('-');
  },
};

export const HAS_PROC: boolean = existsSync('/proc/self/stat');
export const { listProcesses, birthStamp } = HAS_PROC ? procTable : psTable;

/** Signals a process that may have ended already. */
export function signalProcess(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (errorCode(error) !== 'ESRCH' && errorCode(error) !== 'EPERM') throw error;
  }
}

function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch (error) {
    // Any other error, such as running out of file descriptors, must not pass for a death.
    if (['ENOENT', 'ESRCH', 'EACCES', 'EPERM'].includes(errorCode(error) ?? '')) return '';
    throw error;
  }
}

function ps(...args: string[]): string {
  // Start times are compared between processes, whose locales and time zones may differ.
  const env = { LC_ALL: 'C', TZ: 'UTC' };
  const { stdout, error } = spawnSync('/bin/ps', args, { env, encoding: 'utf8', maxBuffer: 64 * 1024 * 1024 });
  if (error) throw new StartError(`Cannot list processes (${error.message}): install ps.`);
  return stdout;
}
