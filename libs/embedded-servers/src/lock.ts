/**
 * Node has no `flock`, and taking over a single stale lock file is a race. So each contender writes a claim file of its
 * own and then reads the others'. It holds the lock if no other claim is alive; otherwise it withdraws and tries again
 * after a random pause. Of two contenders, at least one sees the other, so they never both win.
 *
 * A claim's name holds a pid and that process's birth stamp, so the claim dies with its process even if the pid is
 * reused. It follows that the lock only excludes processes that can see each other: not those of another container.
 */
import { randomBytes, randomInt } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { birthStamp } from './process/process-table';
import { explainingFailures, StartError } from './start-error';

export interface FolderLock {
  /** Tells newcomers that the holder is draining, so that they wait for it. */
  markStopping(): void;
  release(): Promise<void>;
}

/** How long a newcomer waits for a holder in each state. */
export interface LockTimeouts {
  readonly runningMs: number;
  readonly stoppingMs: number;
  readonly onWait?: (holderPid: number) => void;
}

interface Claim {
  readonly name: string;
  readonly pid: number;
  readonly state: string;
}

/** A holder that has just lost its parent needs a moment to notice and mark itself as stopping. */
const DATA_DIR_TIMEOUTS: LockTimeouts = { runningMs: 2_000, stoppingMs: 60_000 };

/** Creates the folder and keeps other holders out of it until the lock is released or this process dies. */
export function lockDataDir(dir: string): Promise<FolderLock> {
  return lockFolder(resolve(dir), 'lock');
}

/** Locks of different names on one folder are independent. */
export function lockFolder(
  dir: string,
  lockName: string,
  timeouts: LockTimeouts = DATA_DIR_TIMEOUTS,
): Promise<FolderLock> {
  return explainingFailures(dir, async () => {
    const claims = join(dir, lockName);
    await mkdir(claims, { recursive: true, mode: 0o700 });
    const ownName = `${process.pid}.${birthStamp(process.pid)}.${randomBytes(6).toString('hex')}`;
    const ownFile = join(claims, ownName);
    let awaited: { name: string; since: number } | undefined;

    for (;;) {
      await writeFile(ownFile, '');
      const rivals = await liveClaims(claims, ownName);
      const rival = rivals.find(({ state }) => state !== '') ?? rivals[0];
      if (!rival) return hold(ownFile);
      await rm(ownFile);

      if (awaited?.name !== rival.name) {
        awaited = { name: rival.name, since: performance.now() };
        timeouts.onWait?.(rival.pid);
      }
      const limitMs = rival.state === 'stopping' ? timeouts.stoppingMs : timeouts.runningMs;
      if (performance.now() - awaited.since >= limitMs) throw refusal(dir, rival);
      await sleep(randomInt(20, 120));
    }
  });
}

function hold(claimFile: string): FolderLock {
  const mark = (state: 'running' | 'stopping'): void => {
    try {
      // 'r+' neither empties the claim for a moment nor brings back one that was released.
      writeFileSync(claimFile, state, { flag: 'r+' });
    } catch {
      // The state only decides how long newcomers wait, which is no reason to upset a start or a shutdown.
    }
  };
  mark('running');
  return { markStopping: () => mark('stopping'), release: () => rm(claimFile, { force: true }) };
}

/** Also removes dead claims, which is safe because a name is never used by a second process. */
async function liveClaims(claims: string, ownName: string): Promise<Claim[]> {
  const live: Claim[] = [];
  for (const name of await readdir(claims)) {
    const [, pid, stamp] = /^(\d+)\.([\w-]+)\.\w+$/.exec(name) ?? [];
    if (name === ownName || pid === undefined) continue;
    const file = join(claims, name);
    if (birthStamp(Number(pid)) === stamp) {
      live.push({ name, pid: Number(pid), state: await readFile(file, 'utf8').catch(() => '') });
    } else {
      await rm(file, { force: true });
    }
  }
  return live;
}

function refusal(dir: string, { pid, state }: Claim): StartError {
  return new StartError(
    state === 'stopping'
      ? `${dir} is in use by process ${pid}, which is taking long to stop: wait for it, or end it.`
      : `${dir} is in use by process ${pid}: stop that process, or choose another folder.`,
  );
}
