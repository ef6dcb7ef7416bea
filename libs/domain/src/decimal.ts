const NUMBER = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;

/** The value is `sign × 0.digits × 10^exponent`, with no zero at either end of `digits`. */
export interface Decimal {
  readonly sign: -1 | 0 | 1;
  readonly digits: string;
  readonly exponent: number;
  /** The same text for all ways to write the value. */
  readonly canonical: string;
}

export function parseDecimal(text: string): Decimal | undefined {
  const [, minus, whole, fraction = '', power = '0'] = NUMBER.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const all = whole + fraction;
  const start = all.search(/[1-9]/);
  if (start < 0) return { sign: 0, digits: '', exponent: 0, canonical: '0' };
  let end = all.length;
  while (all[end - 1] === '0') end--;
  const [digits, exponent] = [all.slice(start, end), whole.length - start + Number(power)];
  return { sign: minus ? -1 : 1, digits, exponent, canonical: `${minus}0.${digits}e${exponent}` };
}

/** Exact at any precision: negative, zero or positive as `a` is less than, equal to or greater than `b`. */
export function compareDecimals(a: Decimal, b: Decimal): number {
  if (a.sign !== b.sign) return a.sign - b.sign;
  if (a.exponent !== b.exponent) return a.exponent < b.exponent ? -a.sign : a.sign;
  if (a.digits === b.digits) return 0;
  return a.digits < b.digits ? -a.sign : a.sign;
}
