// What the stack's processes use, from Linux's /proc.
import { readdirSync, readFileSync } from 'node:fs';

export const PARTS = ['node', 'java', 'postgres'] as const;
export type Usage = Record<(typeof PARTS)[number], number>;

const MS_PER_TICK = 10;

interface Stat {
  readonly pid: number;
  readonly parent: number;
  readonly command: string;
  /** Includes the children that it has reaped, such as PostgreSQL's ended backends. */
  readonly cpuMs: number;
}

function readOrEmpty(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}

function stackOf(root: number): Stat[] {
  const all = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid): Stat => {
      const [, command = '', rest = ''] = /\((.*)\) (.*)/.exec(readOrEmpty(`/proc/${pid}/stat`)) ?? [];
      const fields = rest.split(' ').map(Number);
      return {
        pid: Number(pid),
        parent: fields[1] ?? 0,
        command,
        cpuMs: MS_PER_TICK * fields.slice(11, 15).reduce((sum, ticks) => sum + ticks, 0),
      };
    });
  const below = (pid: number): Stat[] =>
    all.filter(({ parent }) => parent === pid).flatMap((child) => [child, ...below(child.pid)]);
  return [...all.filter(({ pid }) => pid === root), ...below(root)];
}

function sumByPart(root: number, measure: (stat: Stat) => number): Usage {
  const usage: Usage = { node: 0, java: 0, postgres: 0 };
  for (const stat of stackOf(root)) usage[PARTS.find((part) => part === stat.command) ?? 'node'] += measure(stat);
  return usage;
}

export function cpuMs(root: number): Usage {
  return sumByPart(root, (stat) => stat.cpuMs);
}

/** Proportional set size, which counts shared pages once. */
export function memoryMb(root: number): Usage {
  return sumByPart(
    root,
    ({ pid }) => Number(/^Pss:\s+(\d+)/m.exec(readOrEmpty(`/proc/${pid}/smaps_rollup`))?.[1] ?? 0) / 1024,
  );
}

export function total(usage: Usage): number {
  return usage.node + usage.java + usage.postgres;
}

export function since(before: Usage, after: Usage): Usage {
  return { node: after.node - before.node, java: after.java - before.java, postgres: after.postgres - before.postgres };
}

/** The most that the Node processes held while `work` ran, sampled ten times a second. */
export async function peakNodeMemoryMb(root: number, work: () => Promise<unknown>): Promise<number> {
  let peak = 0;
  const sample = (): number => (peak = Math.max(peak, memoryMb(root).node));
  const timer = setInterval(sample, 100);
  await work().finally(() => clearInterval(timer));
  return sample();
}
