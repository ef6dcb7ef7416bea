import { hash } from 'node:crypto';

/** A number in [0, 1) that follows from its arguments alone, whatever order things happen in. */
export function chance(...about: (string | number)[]): number {
  return hash('sha1', about.join(' '), 'buffer').readUInt32BE() / 2 ** 32;
}

export function pick<T>(options: readonly T[], ...about: (string | number)[]): T {
  return options[Math.floor(chance(...about) * options.length)] as T;
}
