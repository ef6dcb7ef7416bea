import { setTimeout as sleep } from 'node:timers/promises';

/** Asks until `probe` returns something truthy without throwing. On a time-out it throws what went wrong last. */
export async function until<T>(probe: () => T | Promise<T>, timeoutMs = 45_000): Promise<NonNullable<T>> {
  const giveUpAt = Date.now() + timeoutMs;
  const timedOut = new Error(`Still not true after ${timeoutMs} ms: ${probe.toString()}`);
  for (let pause = 10; ; pause = Math.min(pause * 1.5, 200)) {
    try {
      const result = await probe();
      if (result) return result;
    } catch (error) {
      if (Date.now() > giveUpAt) throw error;
    }
    if (Date.now() > giveUpAt + 1000) throw timedOut;
    await sleep(pause);
  }
}
