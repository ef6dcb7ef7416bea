import { setTimeout as sleep } from 'node:timers/promises';

const FIRST_PAUSE_MS = 50;
/** Kept short, because it is the longest that work stays idle after a failed server has come back. */
const LONGEST_PAUSE_MS = 1000;

/** Tries until it works. Rejects, with the last error, only once `signal` is aborted. */
export async function retryUntilAborted<T>(
  work: () => Promise<T>,
  signal: AbortSignal,
  onError: (error: unknown) => void,
): Promise<T> {
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
    try {
      return await work();
    } catch (error) {
      if (signal.aborted) throw error;
      onError(error);
      await sleepUnlessAborted(pause, signal);
      if (signal.aborted) throw error;
    }
  }
}

/** Sleeps, but not beyond an abort. */
export async function sleepUnlessAborted(ms: number, signal: AbortSignal): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => undefined);
}

/** Whether `work` resolved or rejected within `ms`. A time-out does not cancel it. */
export async function within(ms: number, work: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const expired = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, ms, false)));
  const settled = (): boolean => true;
  return Promise.race([work.then(settled, settled), expired]).finally(() => clearTimeout(timer));
}
