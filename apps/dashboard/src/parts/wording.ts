import { currentLocale } from '../language/current';
import { common } from '../texts/common';

const UNITS = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const;

/** A formatter is slow to make, and a list uses one for every row, every second. */
function inLocale<Format>(make: (tag: string) => Format): () => Format {
  let made: { tag: string; format: Format } | undefined;
  return () => {
    const { tag } = currentLocale();
    if (made?.tag !== tag) made = { tag, format: make(tag) };
    return made.format;
  };
}

const relative = inLocale((tag) => new Intl.RelativeTimeFormat(tag));
const numbers = inLocale((tag) => new Intl.NumberFormat(tag));
const percentages = inLocale((tag) => new Intl.NumberFormat(tag, { style: 'percent', maximumFractionDigits: 1 }));

export function timeFormat(options: Intl.DateTimeFormatOptions): (time: Date | number) => string {
  const format = inLocale((tag) => new Intl.DateTimeFormat(tag, options));
  return (time) => format().format(time);
}

/** `offsetMs` is negative for the past. */
export function relativeTime(offsetMs: number): string {
  const [unit, size] = UNITS.find(([, ms]) => Math.abs(offsetMs) >= ms) ?? ['second', 1000];
  const amount = Math.round(offsetMs / size);
  return amount === 0 ? common('justNow') : relative().format(amount, unit);
}

export function number(value: number): string {
  return numbers().format(value);
}

export function percent(value: number): string {
  return percentages().format(value / 100);
}

/** For a name that has no text: `failed_permanently` becomes `Failed permanently`. */
export function inWords(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll('_', ' ');
}
