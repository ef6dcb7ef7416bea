import { table } from '@billhook/testing';
import { Command, InvalidArgumentError } from 'commander';
import { breaches } from './ledger';
import { type ChaosOptions, runChaos } from './run';

const TAKEOVER_MS = 15_000;
/** Longer than any restart, so it means that some part is not catching up. */
const RECOVERY_MS = 30_000;

function whole(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

const options = new Command('npm run chaos --')
  .description('Breaks a cluster of separate services under load, and checks what the receivers got against a ledger.')
  .option('--seed <n>', 'decides the faults and the load', whole, 1)
  .option('--events <n>', 'publish at least this many', whole, 100_000)
  .option('--faults <n>', 'cause this many; 31 are one of each kind', whole, 31)
  .option('--rate <n>', 'events a second', whole, 800)
  .option('--graceful', 'only restart and scale gracefully; a duplicate then fails the run', false)
  .option('--plant-loss', 'make a receiver swallow one event, to see the checker catch it', false)
  .parse()
  .opts<ChaosOptions>();

void runChaos(options, console.error).then(({ findings, recoveries }) => {
  const kinds = [...Map.groupBy(recoveries, ({ kind }) => kind)].sort(([a], [b]) => a.localeCompare(b));
  const slowest = (group: typeof recoveries): string => (Math.max(...group.map(({ ms }) => ms)) / 1000).toFixed(1);
  console.log(
    `\n${table([['fault', 'times', 'longest time to recover (s)'], ...kinds.map(([kind, group]) => [kind, group.length, slowest(group)])])}`,
  );
  const columns = {
    seed: options.seed,
    faults: recoveries.length,
    ...findings,
    'time to recover (s)': slowest(recoveries),
  };
  console.log(`\n${table([Object.keys(columns), Object.values(columns)])}\n`);
  const late = recoveries.filter(({ kind, ms }) => ms > (kind === 'kill -9 dispatcher' ? TAKEOVER_MS : RECOVERY_MS));
  const broken = [...breaches(findings, options.graceful), ...late.map(({ kind }) => `slow to recover from ${kind}`)];
  console.log(broken.length === 0 ? 'Every promise held.' : `FAILED: ${broken.join(', ')}`);
  process.exit(broken.length === 0 ? 0 : 1);
});
