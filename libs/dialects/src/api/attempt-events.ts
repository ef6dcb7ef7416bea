import type { Attempt, Event, Feed } from '@billhook/contracts';
import { PING_TYPE, pingEvent } from '@billhook/domain';
import type { Platform } from './route';

/** The events that the attempts were about, by id. The log keeps no payloads. An expired event is missing. */
export async function eventsOf(
  catalog: Platform['catalog'],
  feed: Feed,
  attempts: readonly Attempt[],
): Promise<Map<string, Event>> {
  const events = new Map<string, Event>();
  for (const { eventId, eventType, eventSequence, endpointId } of attempts) {
    if (eventType === PING_TYPE && eventSequence === 0)
      events.set(eventId, pingEvent(eventId, { ...feed, id: endpointId }));
  }
  for (let more = true; more;) {
    const ids = [...new Set(attempts.map(({ eventId }) => eventId))].filter((id) => !events.has(id));
    if (ids.length === 0) break;
    const page = await catalog.getEvents({ accountId: feed.accountId, livemode: feed.livemode, ids });
    for (const event of page.events) events.set(event.id, event);
    more = page.hasMore;
  }
  return events;
}

/** The statuses of an attempt in which a request was tried. */
export const TRIED: readonly Attempt['status'][] = ['delivered', 'failed', 'failed_permanently'];

/** Whether a whole answer came. An attempt that timed out half-way through one has a status too. */
export function isAnswered({ responseStatus, errorKind = 'status' }: Attempt): boolean {
  return responseStatus !== undefined && (errorKind === 'status' || errorKind === 'redirect');
}
