import { setTimeout as sleep } from 'node:timers/promises';
import { isTransient } from './failure';

/** While the server is away or busy, tries again after each of the waits. Only for work that is safe to repeat. */
export async function withRetries<Result>(waitsMs: readonly number[], work: () => Promise<Result>): Promise<Result> {
  for (const waitMs of waitsMs) {
    try {
      return await work();
    } catch (error) {
      if (!isTransient(error)) throw error;
      await sleep(waitMs);
    }
  }
  return work();
}
