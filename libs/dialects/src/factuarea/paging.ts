import { isEndpointId, isEventId, isUuid } from '@billhook/domain';
import { z } from 'zod';
import { instant, lastInstant, line, wholeNumber } from '../api/input';
import type { ApiReply } from '../api/route';

/**
 * Marks the `next_cursor` of a walk that goes backwards. The vendor's clients return every cursor as `starting_after`,
 * beside the `ending_before` that they began with, so only the cursor itself can say which way to go on.
 */
const BACKWARD = 'before_';
const NOT_A_CURSOR = 'must be the id of an item of this list';
/** How many pages one call may read to find an item that its caller is shown. */
const MAX_HIDDEN_PAGES = 20;

const idIn = (text: string): string => (text.startsWith(BACKWARD) ? text.slice(BACKWARD.length) : text);

export const forwardCursor = z.string().refine(isEventId, NOT_A_CURSOR).optional();
const cursorOf = (isId: (text: string) => boolean): z.ZodOptional<z.ZodString> =>
  z
    .string()
    .refine((text) => isId(idIn(text)), NOT_A_CURSOR)
    .optional()
    .describe("An item's id, or a page's next_cursor.");
const cursor = cursorOf(isUuid);
const endpointCursor = cursorOf(isEndpointId);

/** An event's id may be its publisher's own, and so need not be a UUID. */
const eventCursor = cursorOf(isEventId);

export interface Cursors {
  readonly startingAfter?: string;
  readonly endingBefore?: string;
}

export interface Page {
  data: unknown[];
  has_more: boolean;
  next_cursor: string | null;
}

export const pageQuery = z.strictObject({
  limit: wholeNumber(1, 100).default(25),
  starting_after: cursor,
  ending_before: cursor,
  cursor,
});

export const endpointPageQuery = pageQuery.extend({
  starting_after: endpointCursor,
  ending_before: endpointCursor,
  cursor: endpointCursor,
});

export const timedPageQuery = pageQuery.extend({
  'created[gte]': instant.optional(),
  'created[gt]': lastInstant.optional(),
  'created[lte]': lastInstant.optional(),
  'created[lt]': instant.optional(),
  order: z.enum(['asc', 'desc']).optional(),
});

export const eventPageQuery = timedPageQuery.extend({
  starting_after: eventCursor,
  ending_before: eventCursor,
  cursor: eventCursor,
});

export const commaList = line(8192).transform((text) => text.split(',').map((item) => item.trim()));

export function cursorsOf(query: z.output<typeof pageQuery>): Cursors & { limit: number } {
  const { limit, ending_before: before } = query;
  const after = query.starting_after ?? query.cursor;
  if (after?.startsWith(BACKWARD)) return { limit, endingBefore: idIn(after) };
  return { limit, startingAfter: after, endingBefore: before && idIn(before) };
}

export function isBackward({ startingAfter, endingBefore }: Cursors): boolean {
  return endingBefore !== undefined && startingAfter === undefined;
}

/** The cursor that continues a walk from this item. */
export function cursorAt(id: string | undefined, cursors: Cursors): string | null {
  return id === undefined ? null : isBackward(cursors) ? BACKWARD + id : id;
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

/**
 * After a page that `ending_before` alone asked for, `has_more` and `next_cursor` point backwards.
 * An item that `show` gives undefined for is left out, and the cursor still moves past it.
 */
export function pageOf<Item extends { id: string; importedId?: string }>(
  items: readonly Item[],
  hasMore: boolean,
  show: (item: Item) => unknown,
  cursors: Cursors = {},
): Page {
  const edge = isBackward(cursors) ? items[0] : items.at(-1);
  const data = items.map((item) => show(item)).filter((shown) => shown !== undefined);
  return { data, has_more: hasMore, next_cursor: hasMore ? cursorAt(edge?.importedId ?? edge?.id, cursors) : null };
}

/** Reads on past pages whose items were all left out, since a client may take an empty page for the end. */
export async function firstShownPage(
  query: z.output<typeof pageQuery>,
  read: (cursors: Cursors & { limit: number }) => Promise<Page>,
): Promise<Page> {
  let page = await read(cursorsOf(query));
  for (let count = 1; page.data.length === 0 && page.next_cursor && count < MAX_HIDDEN_PAGES; count++)
    page = await read(cursorsOf({ ...query, starting_after: page.next_cursor }));
  return page;
}

/** The answer for a list that is never cut into pages. */
export function wholeList(data: readonly unknown[]): ApiReply {
  return { status: 200, body: { data, has_more: false, next_cursor: null } };
}
