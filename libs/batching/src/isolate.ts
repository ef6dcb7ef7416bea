export interface Isolation<Item, Result> {
  /** Whether some of the items are to blame for an error. Any other error ends the whole run. */
  isItemFault(error: unknown): boolean;
  /** The result for an item that fails by itself. */
  setAside(item: Item, error: unknown): Result;
}

/**
 * Runs a batch that succeeds or fails as a whole. If an item is to blame, it runs each half in turn, and so on, until
 * that item is alone. The others keep their order, and one bad item among n costs about 2 log n runs.
 */
export async function isolatingFaults<Item, Result>(
  items: readonly Item[],
  run: (items: readonly Item[]) => Promise<readonly Result[]>,
  isolation: Isolation<Item, Result>,
): Promise<readonly Result[]> {
  try {
    return await run(items);
  } catch (error) {
    if (items.length === 0 || !isolation.isItemFault(error)) throw error;
    if (items.length === 1) return items.map((item) => isolation.setAside(item, error));
  }
  const middle = Math.ceil(items.length / 2);
  const first = await isolatingFaults(items.slice(0, middle), run, isolation);
  return first.concat(await isolatingFaults(items.slice(middle), run, isolation));
}
