import type { Event, Feed } from '@billhook/contracts';
import type { Peers } from '@billhook/rpc';

/** Those of the events that are stored and of one of the companies, in pages of bounded size. No companies means all. */
export async function* storedEvents(
  catalog: Peers['catalog'],
  { accountId, livemode }: Feed,
  eventIds: readonly string[],
  companyIds: readonly string[] = [],
): AsyncGenerator<Event[]> {
  const left = new Set(eventIds);
  for (let more = true; more && left.size > 0;) {
    const { events, hasMore } = await catalog.getEvents({ accountId, livemode, ids: [...left] });
    for (const { id } of events) left.delete(id);
    yield events.filter(({ companyId = '' }) => companyIds.length === 0 || companyIds.includes(companyId));
    more = hasMore;
  }
}
