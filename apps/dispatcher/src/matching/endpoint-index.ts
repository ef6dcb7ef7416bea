import type { Endpoint, Event, Feed } from '@billhook/contracts';
import { familyOf } from '@billhook/domain';

function keyOf({ accountId, livemode }: Feed): string {
  return (livemode ? 'l' : 't') + accountId;
}

function patternsOf({ interests }: Endpoint): Set<string> {
  return new Set(interests.flatMap(({ events }) => events));
}

/** Narrows all endpoints down to the few that might want an event, by account, mode and type. */
export class EndpointIndex {
  private readonly feeds = new Map<string, Map<string, string[]>>();

  add(endpoint: Endpoint): void {
    const key = keyOf(endpoint);
    const feed = this.feeds.get(key) ?? new Map<string, string[]>();
    this.feeds.set(key, feed);
    for (const pattern of patternsOf(endpoint)) feed.set(pattern, [...(feed.get(pattern) ?? []), endpoint.id]);
  }

  remove(endpoint: Endpoint): void {
    const feed = this.feeds.get(keyOf(endpoint));
    for (const pattern of patternsOf(endpoint)) {
      const others = feed?.get(pattern)?.filter((id) => id !== endpoint.id) ?? [];
      if (others.length > 0) feed?.set(pattern, others);
      else feed?.delete(pattern);
    }
  }

  candidatesFor(event: Event): Iterable<string> {
    if (event.testEndpointId !== undefined) return [event.testEndpointId];
    const feed = this.feeds.get(keyOf(event));
    if (!feed) return [];
    const ids = new Set(feed.get('*'));
    for (const name of [event.type, ...Object.values(event.names)]) {
      for (const id of feed.get(name) ?? []) ids.add(id);
      for (const id of feed.get(`${familyOf(name)}.*`) ?? []) ids.add(id);
    }
    return ids;
  }
}
