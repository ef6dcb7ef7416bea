import { cpus, totalmem } from 'node:os';
import { Argument, Command, InvalidArgumentError } from 'commander';
import { GROWTH } from './growth';
import { ISOLATION } from './isolation';
import { LIMITS } from './limits';
import { MIX } from './mix';
import { NEIGHBOURS } from './neighbours';
import { RATES } from './rates';
import { STORAGE } from './storage';

const SCENARIOS: Record<string, (scale: number, only?: string) => Promise<string>> = {
  ...RATES,
  ...MIX,
  ...GROWTH,
  ...STORAGE,
  ...ISOLATION,
  ...NEIGHBOURS,
  ...LIMITS,
};
const BY_DEFAULT = ['rates'];

function scaleOf(text: string): number {
  if (!(Number(text) > 0)) throw new InvalidArgumentError('It must be a number above 0.');
  return Number(text);
}

const program = new Command('npm run bench --')
  .description(
    'Starts Billhook with its default settings, loads it on loopback, checks that every event arrived, and prints the cost.',
  )
  .addArgument(
    new Argument('[scenario...]', 'what to measure').choices([...Object.keys(SCENARIOS), 'all']).default(BY_DEFAULT),
  )
  .option('--scale <factor>', 'multiplies the sizes of the long scenarios', scaleOf, 1)
  .option('--case <words>', 'runs only those cases of limits whose names contain the words')
  .parse();

async function main(): Promise<void> {
  const names = program.processedArgs[0] as string[];
  const options = program.opts<{ scale: number; case?: string }>();
  console.log(
    `${cpus().length} cores (${cpus()[0]?.model}), ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`,
  );
  for (const [name, measure] of Object.entries(SCENARIOS)) {
    if (!names.includes(name) && !names.includes('all')) continue;
    console.error(`Measuring ${name}…`);
    console.log(`\n${await measure(options.scale, options.case)}\n`);
  }
}

main().then(
  () => process.exit(0),
  (error: Error) => {
    console.error(error.message);
    process.exit(1);
  },
);
