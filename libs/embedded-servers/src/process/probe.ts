import { execFile } from 'node:child_process';
import type { Command } from './tied-process';

const TIMEOUT_MS = 30_000;

/** Runs a short command and gives all it printed, or undefined if it is missing or fails. */
export function probe({ argv: [program = '', ...args], ...options }: Command): Promise<string | undefined> {
  return new Promise<string | undefined>((resolve) => {
    execFile(program, args, { ...options, timeout: TIMEOUT_MS }, (error, stdout, stderr) =>
      resolve(error ? undefined : stdout + stderr),
    );
  }).catch(() => undefined);
}
