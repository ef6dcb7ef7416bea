import { queryOnce, Receiver, until } from '@billhook/testing';
import { Cluster } from './cluster';
import { faultSchedule } from './faults';
import { audit, type Findings, type RetryLink } from './ledger';
import { RETRY_SCHEDULE, Traffic } from './traffic';

export interface ChaosOptions {
  readonly seed: number;
  readonly events: number;
  readonly faults: number;
  readonly rate: number;
  readonly graceful: boolean;
  readonly plantLoss: boolean;
}

export interface ChaosResult {
  readonly findings: Findings;
  readonly recoveries: { kind: string; ms: number }[];
}

/** The faults are spread over the events, and each waits until deliveries flow again after the last. */
export async function runChaos(options: ChaosOptions, report: (line: string) => void): Promise<ChaosResult> {
  const cluster = new Cluster();
  const recoveries: ChaosResult['recoveries'] = [];
  try {
    await cluster.start();
    const traffic = new Traffic(cluster.admin, options.seed, options.plantLoss);
    await traffic.start(options.rate);
    await traffic.flowing();
    for (const { fault, roll } of faultSchedule(options.seed, options.graceful)) {
      await until(() => traffic.entries.length >= (options.events * recoveries.length) / options.faults, 600_000);
      if (recoveries.length >= options.faults) break;
      report(`${recoveries.length + 1}. ${fault.kind}, after ${traffic.entries.length} events`);
      await fault.cause(cluster, roll, async () => {
        const since = Date.now();
        await traffic.flowing();
        recoveries.push({ kind: fault.kind, ms: Date.now() - since });
        report(`   flowing again after ${Date.now() - since} ms`);
      });
    }
    report('Waiting for the last deliveries…');
    await traffic.finish();
    return { findings: audit(traffic.entries, traffic.arrivals, await retryLinks(cluster.databaseUrl)), recoveries };
  } catch (error) {
    for (const { process } of [...cluster.singles.values(), ...cluster.dispatchers])
      report(process?.output.slice(-3000) ?? '');
    throw error;
  } finally {
    await cluster.stop();
    Receiver.closeAll();
  }
}

async function retryLinks(databaseUrl: string): Promise<RetryLink[]> {
  const rows = await queryOnce(
    databaseUrl,
    'SELECT id, next_id, attempt, created_at FROM delivery_log.attempts WHERE next_id IS NOT NULL',
  );
  return (rows as { id: string; next_id: string; attempt: number; created_at: Date }[]).map(
    ({ id, next_id, attempt, created_at }) => ({
      id,
      nextId: next_id,
      startedAt: created_at.getTime(),
      waitMs: 1000 * (RETRY_SCHEDULE[attempt - 1] ?? 0),
    }),
  );
}
