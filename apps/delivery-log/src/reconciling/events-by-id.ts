import type { Event, Feed } from '@billhook/contracts';
import type { Peers } from '@billhook/rpc';

/** Those of the events that are still stored, in the order of their feed and in pages of a bounded size. */
export async function* eventsById(
  catalog: Peers['catalog'],
  { accountId, livemode }: Feed,
  ids: readonly string[],
): AsyncGenerator<Event[]> {
  const left = new Set(ids);
  while (left.size > 0) {
    const { events, hasMore } = await catalog.getEvents({ accountId, livemode, ids: [...left] });
    yield events;
    if (!hasMore) return;
    for (const { id } of events) left.delete(id);
  }
}
