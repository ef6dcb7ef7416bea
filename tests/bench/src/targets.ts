import { table } from '@billhook/testing';

/** A measured figure, and the bound that it has to keep, if it has one. */
export type Figure = readonly [name: string, value: number, target?: { atMost: number } | { atLeast: number }];

const shown = (value: number): string => value.toFixed(Math.abs(value) < 10 && !Number.isInteger(value) ? 2 : 0);

export function againstTargets(scenario: string, figures: readonly Figure[]): string {
  const rows = figures.map(([name, value, target]) => {
    if (!target) return [name, shown(value), '', ''];
    const [words, met] =
      'atMost' in target
        ? [`at most ${shown(target.atMost)}`, value <= target.atMost]
        : [`at least ${shown(target.atLeast)}`, value >= target.atLeast];
    return [name, shown(value), words, met ? 'yes' : 'NO'];
  });
  return table([[scenario, 'measured', 'target', 'met'], ...rows]);
}
