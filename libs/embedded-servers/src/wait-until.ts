import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 25;

/** Polls until the condition holds. Resolves to false if the time runs out first. */
export async function waitUntil(condition: () => boolean | Promise<boolean>, timeoutMs: number): Promise<boolean> {
  const deadline = performance.now() + timeoutMs;
  while (!(await condition())) {
    if (performance.now() >= deadline) return false;
    await sleep(POLL_MS);
  }
  return true;
}
