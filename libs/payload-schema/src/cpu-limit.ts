import { createContext, Script } from 'node:vm';

export const TIMED_OUT = Symbol('timed out');

/** A thread that was kept off the CPU gets more tries, but not for ever. */
const MAX_TRIES = 6;

let sandbox: { script: Script; context: { work?: () => unknown } } | undefined;

export function cpuMs(): number {
  const { user, system } = process.threadCpuUsage();
  return (user + system) / 1000;
}

/**
 * Runs synchronous work, and interrupts it wherever it is, even inside a regular expression. No `finally` of the work
 * runs then. Node's time-out goes by the clock, so on a busy machine the work is begun again with a longer one.
 */
export function withinCpuMs<T>(limitMs: number, work: () => T): T | typeof TIMED_OUT {
  const { script, context } = (sandbox ??= { script: new Script('work()'), context: createContext({}) });
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const before = cpuMs();
    try {
      context.work = work;
      return script.runInContext(context, { timeout: Math.ceil(limitMs * 2 ** tries) }) as T;
    } catch (error) {
      if ((error as { code?: string }).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
      if (cpuMs() - before >= 0.75 * limitMs) break;
    } finally {
      context.work = undefined;
    }
  }
  return TIMED_OUT;
}
