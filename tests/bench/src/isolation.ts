import { execFileSync } from 'node:child_process';
import { table } from '@billhook/testing';
import { ONE_ENDPOINT } from './bystander';
import { inParallel } from './driver';
import { type Measured, median, Rig, withBillhook } from './rig';
import { memoryMb } from './usage';

const BATCH_SIZE = 500;
const STEP_EVENTS = 20_000;
const RUNS = 5;

/** A healthy endpoint's latency, and the memory of the process that holds the dispatcher, as a backlog grows. */
function backlog(scale: number): Promise<string> {
  return withBillhook({}, async (billhook) => {
    const healthy = await new Rig(billhook, { ...ONE_ENDPOINT, events: 500, perSecond: 50 }).build();
    const stuck = await new Rig(billhook, { ...ONE_ENDPOINT, events: 0 }).build();
    stuck.tally.delayMs = Infinity;
    const rows: (string | number)[][] = [
      ['waiting on the hanging endpoint', 'healthy p50 ms', 'healthy p99 ms', 'worst run, p99 ms', 'Node memory MB'],
    ];
    // Unmeasured, so that the first row is not that of a cold process.
    await (await new Rig(billhook, { ...ONE_ENDPOINT, events: 5000 }).build()).measure();
    let waiting = 0;
    for (const size of [0, 100_000 * scale, 1_000_000 * scale]) {
      for (; waiting < size; waiting += STEP_EVENTS) {
        await inParallel(STEP_EVENTS / BATCH_SIZE, (index) => stuck.publish(index, BATCH_SIZE), 2);
        await stuck.logIsComplete();
      }
      // What is measured is events that wait, not the kernel writing out the flood that brought them.
      execFileSync('sync');
      const runs: Measured[] = [];
      while (runs.length < RUNS) runs.push(await healthy.measure());
      const latencies = (['p50', 'p99'] as const).map((figure) => median(runs.map((run) => run[figure])).toFixed(1));
      const worst = Math.max(...runs.map(({ p99 }) => p99)).toFixed(1);
      rows.push([waiting, ...latencies, worst, Math.round(memoryMb(billhook.process.pid).node)]);
      console.error(rows.at(-1)?.join(' '));
    }
    stuck.tally.stop();
    return table(rows);
  });
}

export const ISOLATION = { backlog };
