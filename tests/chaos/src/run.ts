import { constants, getPriority, setPriority } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { repairsOnceReconciled } from '@billhook/testing';
import { Cluster } from './cluster';
import type { Story } from './diagnosis';
import { type FaultChoice, faultDeck, faultSchedule } from './faults';
import { type Audit, audit, countOf, withEarlierFindings } from './ledger';
import { Receivers } from './receivers';
import { faultName, Records } from './records';
import { repairsIn } from './repairs';
import { readProgress, readStoredState } from './stored-state';
import { Traffic, type TrafficOptions } from './traffic';

const POLL_MS = 1000;
/** An audit takes seconds of CPU from the cluster, so it waits until nothing has moved for this long. */
const QUIET_MS = 3000;
/** Longer than any step of a ladder and any wait of the breaker. What has not moved by then never will. */
const STUCK_MS = 60_000;
/** What Kafka has lost is promised within this time. */
const REPAIRED_WITHIN_MS = 120_000;
const LONGEST_SETTLING_MS = 600_000;

export interface ChaosOptions extends TrafficOptions, FaultChoice {
  readonly events: number;
  readonly faults: number;
  /**
   * The receivers stand for other people's machines, and among equals would get their turn seconds late. So the rest
   * of the run lowers its priority. That cannot be undone, so a process with other work to do should not ask for it.
   */
  readonly yieldsToReceivers?: boolean;
}

export interface ChaosResult {
  readonly records: Records;
  readonly audit: Audit;
  /** How many deliveries the reconciler has queued again. */
  readonly repaired: number;
  /** Some of them. */
  readonly repairs: readonly Story[];
}

type Report = (line: string) => void;

export async function runChaos(options: ChaosOptions, report: Report): Promise<ChaosResult> {
  const cluster = new Cluster(options.cluster);
  const records = new Records();
  const receivers = new Receivers(records, options.seed);
  // On Linux this concerns only the calling thread, and what it starts from now on.
  if (options.yieldsToReceivers) setPriority(Math.max(getPriority(), constants.priority.PRIORITY_BELOW_NORMAL));
  try {
    await cluster.start();
    const traffic = new Traffic(cluster.admin, cluster.outbox, receivers, records, options);
    await traffic.start();
    await traffic.flowing();
    await causeFaults(cluster, traffic, records, options, report);
    report('Waiting for the last deliveries…');
    await traffic.stop();
    await cluster.outbox.check();
    const reconciled = (): Promise<number> => repairsOnceReconciled(cluster.admin, LONGEST_SETTLING_MS);
    await reconciled();
    const resultOf = async (last: Audit): Promise<ChaosResult> => {
      const repaired = await reconciled();
      const output = cluster.services.get('delivery-log')?.output ?? '';
      const repairs = repaired > 0 ? repairsIn(output, records, await readStoredState(cluster.databaseUrl)) : [];
      return { records, audit: last, repaired, repairs };
    };
    const stuckMs = options.loseKafka ? REPAIRED_WITHIN_MS : STUCK_MS;
    const beforeRecovery = await auditOnceSettled(records, cluster.databaseUrl, stuckMs);
    if (!options.changes) return await resultOf(beforeRecovery);
    report('Recovering what was cancelled or skipped…');
    await traffic.recoverAll();
    const afterRecovery = await auditOnceSettled(records, cluster.databaseUrl, stuckMs);
    return await resultOf(withEarlierFindings(afterRecovery, beforeRecovery));
  } catch (error) {
    for (const { process } of [...cluster.services.values(), ...cluster.dispatchers])
      report(process?.output.slice(-3000) ?? '');
    throw error;
  } finally {
    await cluster.stop();
    await receivers.close();
  }
}

/** The faults are spread over the events, and each waits until deliveries flow again after the last. */
async function causeFaults(
  cluster: Cluster,
  traffic: Traffic,
  { events, faults }: Records,
  options: ChaosOptions,
  report: Report,
): Promise<void> {
  for (const { fault, roll } of faultSchedule(options.seed, faultDeck(options))) {
    if (faults.length >= options.faults) break;
    await traffic.published((options.events * faults.length) / options.faults);
    report(`${faults.length + 1}. ${faultName(fault)}, after ${events.length} events`);
    const from = Date.now();
    let msToRecover = 0;
    await fault.cause(cluster, roll, async (isChosen) => {
      const since = Date.now();
      await traffic.flowing(isChosen);
      msToRecover = Math.max(msToRecover, Date.now() - since);
    });
    report(`   flowing again after ${msToRecover} ms`);
    const { action, target, graceful } = fault;
    faults.push({ action, target, graceful, from, to: Date.now(), msToRecover });
  }
  await traffic.published(options.events);
}

/** Waits until no delivery is open any more, or until those that are have stopped moving. */
async function auditOnceSettled(records: Records, databaseUrl: string, stuckMs: number): Promise<Audit> {
  const giveUpAt = Date.now() + LONGEST_SETTLING_MS;
  let last = { progress: '', at: Date.now(), audited: false };
  for (; ; await sleep(POLL_MS)) {
    const progress = `${records.arrivals.length} ${await readProgress(databaseUrl)}`;
    if (progress !== last.progress) last = { progress, at: Date.now(), audited: false };
    const quietMs = Date.now() - last.at;
    const isOver = quietMs >= stuckMs || Date.now() >= giveUpAt;
    if (!isOver && (last.audited || quietMs < QUIET_MS)) continue;
    const result = audit(records, await readStoredState(databaseUrl));
    if (isOver || countOf(result, 'stranded') + countOf(result, 'unrecovered') === 0) return result;
    last.audited = true;
  }
}
