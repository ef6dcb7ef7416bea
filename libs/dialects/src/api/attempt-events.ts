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

/** The payloads in one reply stop after the one that crosses this. */
export const PAGE_BYTES = 8 * 1024 * 1024;
/** So many of the largest events are about a page. */
const LARGE_EVENTS = 8;

/** Each attempt with its event, if that is stored. Large events are fetched only as far as the caller reads. */
export async function* withEvents(
  catalog: Platform['catalog'],
  feed: Feed,
  attempts: readonly Attempt[],
): AsyncGenerator<[Attempt, Event | undefined]> {
  const ids = [...new Set(attempts.map(({ eventId }) => eventId))];
  const first = await catalog.getEvents({ accountId: feed.accountId, livemode: feed.livemode, ids });
  const atHand = new Map(first.events.map((event) => [event.id, event]));
  const step = first.hasMore ? LARGE_EVENTS : attempts.length;
  for (let from = 0; from < attempts.length; from += step) {
    const some = attempts.slice(from, from + step);
    const others = await eventsOf(
      catalog,
      feed,
      some.filter(({ eventId }) => !atHand.has(eventId)),
    );
    for (const attempt of some) yield [attempt, atHand.get(attempt.eventId) ?? others.get(attempt.eventId)];
  }
}

/** The statuses of an attempt in which a request was tried. */
export const TRIED: readonly Attempt['status'][] = ['delivered', 'failed', 'failed_permanently'];

/** Whether a whole answer came. An attempt that timed out half-way through one has a status too. */
export function isAnswered({ responseStatus, errorKind = 'status' }: Attempt): boolean {
  return responseStatus !== undefined && (errorKind === 'status' || errorKind === 'redirect');
}
