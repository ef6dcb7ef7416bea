import type { History } from './history';
import { judge, type Violation } from './model/judge';
import { World } from './world/world';

/** Plays the history, lets it come to rest, and recovers. Returns the first thing that is wrong, if there is one. */
export function simulate(history: History, world = new World(history)): Violation | undefined {
  try {
    for (const step of history.steps) world.perform(step);
    world.comeToRest();
    const [violation] = judge(world.seen, false);
    if (violation || world.stranded > 0) return violation ?? { rule: 'work is stranded' };
    world.recoverAll();
    return judge(world.seen, true)[0] ?? (world.stranded > 0 ? { rule: 'work is stranded' } : undefined);
  } catch (error) {
    return { rule: `an error: ${error instanceof Error ? error.message : String(error)}` };
  }
}

/** Leaves out all that the history can do without and still break the same rule. */
export function shrink(history: History, { rule }: Violation): History {
  let smallest = history;
  const tryOut = (candidate: History): boolean => {
    // Another seed gives other latencies, which may bring back a race that a missing step has shifted.
    const seed = [smallest.seed, 1, 2, 3].find((one) => simulate({ ...candidate, seed: one })?.rule === rule);
    if (seed !== undefined) smallest = { ...candidate, seed };
    return seed !== undefined;
  };
  for (let before = Infinity; smallest.steps.length < before;) {
    before = smallest.steps.length;
    for (let size = Math.ceil(before / 2); size >= 1; size = Math.floor(size / 2))
      for (let from = 0; from < smallest.steps.length;)
        if (!tryOut({ ...smallest, steps: smallest.steps.toSpliced(from, size) })) from += size;
  }
  tryOut({ ...smallest, twoPools: false });
  tryOut({ ...smallest, partitions: 1 });
  tryOut({ ...smallest, defersFrom: undefined });
  smallest.steps.forEach((step, index) => {
    if (step.do === 'publish' && step.count)
      [1, 2, 5].some((count) => tryOut({ ...smallest, steps: smallest.steps.with(index, { ...step, count }) }));
  });
  return smallest;
}
