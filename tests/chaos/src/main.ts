import { table } from '@billhook/testing';
import { Command, InvalidArgumentError, Option } from 'commander';
import { diagnose } from './diagnosis';
import { faultDeck } from './faults';
import { breaches, countOf, FINDING_KINDS } from './ledger';
import { type CausedFault, destroysRecords, faultName } from './records';
import { type ChaosOptions, type ChaosResult, runChaos } from './run';

const TAKEOVER_MS = 15_000;
/** Longer than any restart, so it means that some part is not catching up. */
const RECOVERY_MS = 30_000;

function whole(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

const program = new Command('npm run chaos --')
  .description(
    'Breaks a cluster of separate services under load while its endpoints are changed, and checks what the receivers got against a ledger.',
  )
  .option('--seed <n>', 'decides the faults, the changes and the load', whole, 1)
  .option('--events <n>', 'publish at least this many', whole, 100_000)
  .option('--faults <n>', 'cause this many (default: one of each kind)', whole)
  .option('--rate <n>', 'events a second', whole, 800)
  .option('--graceful', 'only restart and scale gracefully, which excuses no duplicate', false)
  .option('--lose-kafka', 'add faults that destroy records: the tails of logs, a topic, all data', false)
  .addOption(
    new Option(
      '--cluster',
      'three brokers and PgBouncer; adds a frozen first broker and an offline partition',
    ).conflicts('loseKafka'),
  )
  .option('--only <names...>', 'only the faults whose names contain one of these, such as "wipe" or "kill -9"')
  .option('--no-changes', 'leave the accounts and their endpoints as they are')
  .option('--plant-loss', 'make a receiver swallow one event, to see the checker catch it', false)
  .parse();
const chosen = program.opts<Omit<ChaosOptions, 'faults'> & { faults?: number }>();
const deck = faultDeck(chosen);
if (deck.length === 0) program.error('error: no fault fits --only. Those that destroy records need --lose-kafka.');
const options: ChaosOptions = { ...chosen, faults: chosen.faults ?? deck.length, yieldsToReceivers: true };

const sum = (numbers: readonly number[]): number => numbers.reduce((total, number) => total + number, 0);
const slowest = (faults: readonly CausedFault[]): string =>
  (Math.max(0, ...faults.map(({ msToRecover }) => msToRecover)) / 1000).toFixed(1);

function duplicatesOf({ audit }: ChaosResult, faults: readonly CausedFault[]): number {
  return sum(faults.map((fault) => audit.duplicates.get(fault) ?? 0));
}

function faultTable(result: ChaosResult): string {
  const kinds = [...Map.groupBy(result.records.faults, faultName)].sort(([a], [b]) => a.localeCompare(b));
  return table([
    ['fault', 'times', 'longest time to recover (s)', 'duplicates'],
    ...kinds.map(([name, faults]) => [name, faults.length, slowest(faults), duplicatesOf(result, faults)]),
  ]);
}

function totalsTable(result: ChaosResult): string {
  const { records, audit } = result;
  return table([
    ['seed', options.seed],
    ['faults', records.faults.length],
    ['changes to endpoints', sum(records.endpoints.map(({ changes }) => changes.length - 1))],
    ['replays', sum(records.endpoints.map(({ replays }) => replays.length))],
    ['recoveries', sum(records.endpoints.map(({ recoveries }) => recoveries.length))],
    ['accepted', records.events.length],
    ['owed', audit.owed],
    ['delivered', audit.delivered],
    ...FINDING_KINDS.map((kind) => [kind, countOf(audit, kind)]),
    ['repaired', result.repaired],
    ['duplicates by a fault', duplicatesOf(result, records.faults)],
    ['duplicates by a lost answer', audit.duplicates.get('lost answer') ?? 0],
    ['duplicates by a replay', audit.duplicates.get('replay') ?? 0],
    ['time to recover (s)', slowest(records.faults)],
  ]);
}

function isSlow(fault: CausedFault): boolean {
  return fault.msToRecover > (faultName(fault) === 'kill -9 dispatcher' ? TAKEOVER_MS : RECOVERY_MS);
}

void runChaos(options, console.error).then((result) => {
  const { records, audit } = result;
  const slow = records.faults.filter(isSlow).map((fault) => `slow to recover from ${faultName(fault)}`);
  // Where Kafka has lost nothing, a repair means that something else has dropped a delivery, or that none was needed.
  const repairs = result.repaired > 0 && !records.faults.some(destroysRecords) ? [`${result.repaired} repaired`] : [];
  const broken = [...breaches(audit), ...slow, ...repairs];
  const verdict = broken.length === 0 ? 'Every promise held.' : `FAILED: ${broken.join(', ')}`;
  const stories = [...audit.findings, ...(repairs.length > 0 ? result.repairs : [])];
  const text = [diagnose(stories, records), faultTable(result), totalsTable(result), verdict].join('\n\n');
  // Exiting at once would cut off a long report that goes into a pipe.
  process.stdout.write(`${text}\n`, () => process.exit(broken.length === 0 ? 0 : 1));
});
