import { isUuid } from '@billhook/domain';
import { z } from 'zod';
import { instant, lastInstant, line, wholeNumber } from '../api/input';

const cursor = z.string().refine(isUuid, 'must be the id of an item of this list').optional();

export const pageQuery = z.strictObject({
  limit: wholeNumber(1, 100).default(25),
  starting_after: cursor,
  ending_before: cursor,
  cursor,
});

export const timedPageQuery = pageQuery.extend({
  'created[gte]': instant.optional(),
  'created[gt]': lastInstant.optional(),
  'created[lte]': lastInstant.optional(),
  'created[lt]': instant.optional(),
  order: z.enum(['asc', 'desc']).optional(),
});

export const commaList = line(8192).transform((text) => text.split(',').map((item) => item.trim()));

export function cursorsOf(query: z.output<typeof pageQuery>): {
  limit: number;
  startingAfter?: string;
  endingBefore?: string;
} {
  return { limit: query.limit, startingAfter: query.starting_after ?? query.cursor, endingBefore: query.ending_before };
}

/** Times are shown to the second, so the bounds apply to the second that is shown. */
export function timeRangeOf(query: z.output<typeof timedPageQuery>): { createdFrom?: number; createdUntil?: number } {
  const atOrAfter = (ms?: number): number[] => (ms === undefined ? [] : [Math.ceil(ms / 1000) * 1000]);
  const after = (ms?: number): number[] => (ms === undefined ? [] : [Math.floor(ms / 1000) * 1000 + 1000]);
  const from = [...atOrAfter(query['created[gte]']), ...after(query['created[gt]'])];
  const until = [...atOrAfter(query['created[lt]']), ...after(query['created[lte]'])];
  return {
    createdFrom: from.length > 0 ? Math.max(...from) : undefined,
    createdUntil: until.length > 0 ? Math.min(...until) : undefined,
  };
}

/** `name` and `name[in]` together. Undefined if they contradict each other, so that nothing can match. */
export function oneOrMany<T>(one: T | undefined, many: readonly T[] | undefined): readonly T[] | undefined {
  if (one === undefined) return many ?? [];
  return !many || many.includes(one) ? [one] : undefined;
}

/** After a page that `ending_before` alone asked for, `has_more` and `next_cursor` point backwards. */
export function pageOf<Item extends { id: string }>(
  items: readonly Item[],
  hasMore: boolean,
  show: (item: Item) => unknown,
  cursors: { startingAfter?: string; endingBefore?: string } = {},
): { data: unknown[]; has_more: boolean; next_cursor: string | null } {
  const edge = cursors.endingBefore && !cursors.startingAfter ? items[0] : items.at(-1);
  return { data: items.map(show), has_more: hasMore, next_cursor: (hasMore && edge?.id) || null };
}
