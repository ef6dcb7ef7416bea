import { realpath } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { EmbeddedServer, ServerOptions } from './embedded-server';
import { lockFolder } from './lock';
import { explainingFailures, StartError } from './start-error';
import { type ServerPlan, Supervisor } from './supervisor';

/**
 * Starts a supervised server under a lock of its own. Without the lock, a second start on the same folder would take a
 * running server for a leftover and end it.
 */
export async function startServer(
  { dataDir, port, report = () => undefined }: ServerOptions,
  lockName: string,
  makePlan: (realDataDir: string) => ServerPlan,
): Promise<EmbeddedServer> {
  if (port !== undefined && !(Number.isInteger(port) && port >= 0 && port <= 65_535)) {
    throw new StartError(`${port} is not a port: choose a whole number from 1 to 65535.`);
  }
  const dir = resolve(dataDir);
  const lock = await lockFolder(dir, lockName);
  let supervisor: Supervisor | undefined;
  const stop = async (): Promise<void> => {
    lock.markStopping();
    try {
      await supervisor?.stop();
    } finally {
      await lock.release();
    }
  };

  return explainingFailures(dir, async () => {
    try {
      const started = new Supervisor(makePlan(await realpath(dir)), report);
      supervisor = started;
      await started.start(port);
      return {
        port: started.port,
        get pid(): number | undefined {
          return started.pid;
        },
        stop,
      };
    } catch (error) {
      await stop();
      throw error;
    }
  });
}
