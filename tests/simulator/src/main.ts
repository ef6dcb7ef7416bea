import { Command, InvalidArgumentError } from 'commander';
import { firstFailure } from './report';

const REPORT_EVERY = 5000;

function whole(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

const { seed, count } = new Command('npm run simulate --')
  .description(
    'Runs the delivery core through seeded histories in virtual time, and judges each by a model of the rules.',
  )
  .option('--seed <n>', 'the first history', whole, 1)
  .option('--count <n>', 'how many', whole, 10_000)
  .parse()
  .opts<{ seed: number; count: number }>();

const startedAt = performance.now();
for (let done = 0; done < count;) {
  const size = Math.min(REPORT_EVERY, count - done);
  const failure = firstFailure(seed + done, size);
  if (failure) {
    console.log(failure);
    process.exit(1);
  }
  done += size;
  console.log(`${done} histories passed, in ${((performance.now() - startedAt) / 1000).toFixed(0)} s`);
}
