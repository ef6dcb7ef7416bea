/**
 * Every process of a server carries a tag, derived from its data folder, in its command line. That is the proof of
 * belonging: a pid from a file could by now be any process's.
 */
import { createHash } from 'node:crypto';
import { StartError } from '../start-error';
import { waitUntil } from '../wait-until';
import { birthStamp, listProcesses, signalProcess } from './process-table';
import { type StopSignal, WATCHER_PREFIX } from './tied-process';

/** How to recognise the processes of one server in one data folder. */
export interface ProcessMarkers {
  readonly stopSignal: StopSignal;
  /** A process that was started directly, and shuts down in good order on the stop signal. */
  isMain(command: string): boolean;
  /** A process that a main one forked. */
  isWorker(command: string): boolean;
}

interface Found {
  readonly pid: number;
  readonly stamp: string;
  readonly main: boolean;
}

const KILL_TIMEOUT_MS = 10_000;

export function folderTag(realDataDir: string): string {
  return `billhook-${createHash('sha256').update(realDataDir).digest('hex').slice(0, 20)}`;
}

/** Asks the server to stop, then kills whatever remains of it. Resolves when every process is dead. */
export async function endProcesses(markers: ProcessMarkers, graceMs: number): Promise<void> {
  const found = find(markers);
  const mains = found.filter(({ main }) => main);
  signalAll(mains, markers.stopSignal);
  signalAll(found, 'SIGCONT');
  await waitUntil(() => !mains.some(isAlive), graceMs);

  // A process may fork just before it is killed, hence the loop.
  for (let survivors = find(markers); survivors.length > 0; survivors = find(markers)) {
    signalAll(survivors, 'SIGKILL');
    if (!(await waitUntil(() => !survivors.some(isAlive), KILL_TIMEOUT_MS))) {
      const pids = survivors.filter(isAlive).map(({ pid }) => pid);
      throw new StartError(`Cannot end what is left of a server (process ${pids.join(', ')}): end it, then try again.`);
    }
  }
}

function find(markers: ProcessMarkers): Found[] {
  return listProcesses().flatMap(({ pid, command }) => {
    // A watcher's arguments include the whole command that it watches.
    const tagged = markers.isMain(command);
    const stamp = tagged || markers.isWorker(command) ? birthStamp(pid) : undefined;
    return stamp === undefined ? [] : [{ pid, stamp, main: tagged && !command.startsWith(WATCHER_PREFIX) }];
  });
}

function isAlive({ pid, stamp }: Found): boolean {
  return birthStamp(pid) === stamp;
}

function signalAll(processes: Found[], signal: NodeJS.Signals): void {
  for (const { pid } of processes.filter(isAlive)) signalProcess(pid, signal);
}
