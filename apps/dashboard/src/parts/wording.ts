const RELATIVE = new Intl.RelativeTimeFormat('en');
const UNITS = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const;

/** `offsetMs` is negative for the past. */
export function relativeTime(offsetMs: number): string {
  const [unit, size] = UNITS.find(([, ms]) => Math.abs(offsetMs) >= ms) ?? ['second', 1000];
  const amount = Math.round(offsetMs / size);
  return amount === 0 ? 'just now' : RELATIVE.format(amount, unit);
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString('en')} ${count === 1 ? one : many}`;
}

/** `failed_permanently` becomes `Failed permanently`. */
export function inWords(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll('_', ' ');
}
