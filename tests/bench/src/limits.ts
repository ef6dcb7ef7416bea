import { setTimeout as sleep } from 'node:timers/promises';
import { repairsOnceReconciled } from '@billhook/testing';
import { Bystander, ONE_PARTITION } from './bystander';
import { Tally } from './driver';
import { LIMIT_CASES, type LimitCase } from './limit-cases';
import { withBillhook } from './rig';
import { againstTargets, type Figure } from './targets';
import { peakNodeMemoryMb } from './usage';

const HEAP_MB = 512;
const VARIABLES = { ...ONE_PARTITION, BILLHOOK_RATE_LIMIT: '0', NODE_OPTIONS: `--max-old-space-size=${HEAP_MB}` };

/** Each case has a Billhook of its own, so that one which ends the process does not hide the others. */
function measure(name: string, prepare: LimitCase, scale: number): Promise<Figure[]> {
  return withBillhook(VARIABLES, async (billhook) => {
    const [small, account, tally] = [await Bystander.join(billhook), await billhook.account(), new Tally()];
    const died = billhook.process.exited.then(() =>
      Promise.reject(new Error(`Billhook ended:\n${billhook.process.output.slice(-2000)}`)),
    );
    const run = async (): Promise<Figure[]> => {
      const work = await prepare({
        billhook,
        account,
        tally,
        url: await tally.receiver(),
        endpoints: Math.ceil(1000 * scale),
      });
      let longestWaitMs = NaN;
      const peak = await peakNodeMemoryMb(billhook.process.pid, async () => {
        const { latency } = await small.beside(async () => {
          await work();
          await tally.close();
          // Events that nobody is owed are still being matched.
          await sleep(2000);
        });
        longestWaitMs = latency.max;
        await repairsOnceReconciled(billhook.admin, 300_000);
      });
      return [
        [`${name}: small account's longest wait, ms`, longestWaitMs, { atMost: 1000 }],
        ["  Node's peak memory, MB", peak, { atMost: 2 * HEAP_MB }],
      ];
    };
    return Promise.race([run(), died]).finally(() => tally.stop());
  });
}

/** `only` picks the cases whose names contain it. */
async function limits(scale: number, only = ''): Promise<string> {
  const figures: Figure[] = [];
  for (const [name, prepare] of Object.entries(LIMIT_CASES).filter(([title]) => title.includes(only))) {
    const measured = await measure(name, prepare, scale).catch((error: Error): Figure[] => {
      console.error(error.message);
      return [[`${name}: failures`, 1, { atMost: 0 }]];
    });
    console.error(measured.map(([what, value]) => `${what} ${Math.round(value)}`).join(';'));
    figures.push(...measured);
  }
  return againstTargets('limits', figures);
}

export const LIMITS = { limits };
