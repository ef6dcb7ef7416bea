import { spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { waitUntil } from '../wait-until';
import { signalProcess } from './process-table';

export interface Command {
  readonly argv: readonly string[];
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;
  readonly uid?: number;
  readonly gid?: number;
}

export type StopSignal = 'SIGINT' | 'SIGTERM';

export interface TiedProcess {
  /** Undefined once it has ended. */
  readonly pid: number | undefined;
  /** Says how it ended, as in "exit code 1". */
  readonly ended: Promise<string>;
}

export const SUCCESS = 'exit code 0';
export const WATCHER_PREFIX = '/bin/sh -c exec 3<&0;';

/**
 * Starts a command in a session of its own, out of reach of the terminal's Ctrl-C, that still ends with this process.
 *
 * A shell forks a watcher and then becomes the command. The watcher blocks on a pipe from this process, which closes
 * when either this process or the command ends. It then signals its own process group: unlike a pid, that cannot have
 * passed to a stranger. SIGCONT lets a frozen command act on the signal.
 *
 * Output goes straight to the log file, so the command can go on writing while this process is busy, frozen or dead.
 */
export function spawnTied({ argv, ...options }: Command, stopSignal: StopSignal, logFile: string): TiedProcess {
  const signal = stopSignal.slice('SIG'.length);
  const watcher = `trap '' ${signal}; read _ <&3; kill -s ${signal} 0; kill -s CONT 0`;
  const script = `exec 3<&0; (${watcher}) >/dev/null 2>&1 & exec "$@" </dev/null 3<&-`;
  const log = openSync(logFile, 'a', 0o600);
  try {
    const child = spawn('/bin/sh', ['-c', script, 'sh', ...argv], {
      ...options,
      detached: true,
      stdio: ['pipe', log, log],
    });
    return {
      get pid(): number | undefined {
        return child.exitCode === null && child.signalCode === null ? child.pid : undefined;
      },
      ended: new Promise((resolve) => {
        child.once('error', (error) => resolve(error.message));
        child.once('exit', (code, killedBy) => resolve(killedBy ?? `exit code ${code}`));
      }),
    };
  } finally {
    closeSync(log);
  }
}

/** Runs a one-off command to its end, and says how it ended. */
export async function runTied(command: Command, logFile: string, timeoutMs: number): Promise<string> {
  const run = spawnTied(command, 'SIGTERM', logFile);
  await waitUntil(() => run.pid === undefined, timeoutMs);
  if (run.pid === undefined) return run.ended;
  signalProcess(-run.pid, 'SIGKILL');
  await run.ended;
  return `not finished after ${timeoutMs / 1000} s`;
}
