import { z } from 'zod';
import { MAX_INT32, offsetOf, wholeNumber } from '../api/input';
import type { ApiReply } from '../api/route';

const MAX_PAGE_SIZE = 200;

export const idFilter = wholeNumber(0, MAX_INT32).optional();

/** The .NET client spells these with a capital, and the PHP client as digits. */
export const flagFilter = z
  .enum(['true', 'false', 'True', 'False', 'TRUE', 'FALSE', '1', '0'], 'must be true or false')
  .transform((text) => text === '1' || text.toLowerCase() === 'true')
  .optional();

export const pageQuery = z.object({
  page: wholeNumber(1, MAX_INT32).default(1),
  page_size: wholeNumber(1, MAX_INT32).default(100).describe(`More than ${MAX_PAGE_SIZE} counts as ${MAX_PAGE_SIZE}.`),
});

export interface Sort<Field> {
  readonly field: Field;
  readonly descending: boolean;
}

/** One of the fields, with a `-` before it to descend. By default, `id`. */
export function sortBy<Field extends string>(fields: readonly Field[]): z.ZodType<Sort<Field>, string | undefined> {
  return z
    .enum(
      fields.flatMap((field) => [field, `-${field}`]),
      `must be one of ${fields.join(', ')}`,
    )
    .default('id')
    .transform((text) => ({ field: text.replace('-', '') as Field, descending: text.startsWith('-') }));
}

export function windowOf({ page, page_size }: z.output<typeof pageQuery>): { offset: number; limit: number } {
  const limit = Math.min(page_size, MAX_PAGE_SIZE);
  return { offset: offsetOf(page, limit), limit };
}

export function pageReply(items: readonly object[], total: number): ApiReply {
  return { status: 200, headers: { 'Invoicetronic-Total-Count': String(total) }, body: items };
}

/** Null comes first. Text is compared by code unit, so the order does not depend on a locale. */
export function compare<Value extends string | number | boolean | string[]>(a: Value | null, b: Value | null): number {
  if (a === null || b === null) return Number(b === null) - Number(a === null);
  return Number(a > b) - Number(a < b);
}
