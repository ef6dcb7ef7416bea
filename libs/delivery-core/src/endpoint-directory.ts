import type { Endpoint, Event, Feed, Interest } from '@billhook/contracts';
import { feedKey } from '@billhook/domain';
import { addresseeOf, lacksInterests, owedUnder } from './rules/owed';

export interface Match {
  readonly endpoint: Endpoint;
  readonly interest: Interest;
}

interface FeedEntry {
  /** From a subscription's pattern to the endpoints that have, or once had, it. */
  readonly byPattern: Map<string, Set<string>>;
  revision: number;
  hasOrdered: boolean;
}

/**
 * Every endpoint, as far as the `endpoints` topic has been read. An index by pattern narrows down the candidates for an
 * event, and `owedUnder` alone decides among them.
 */
export class EndpointDirectory {
  private readonly endpoints = new Map<string, Endpoint>();
  private readonly feeds = new Map<string, FeedEntry>();

  /** A deleted endpoint stays known. An unknown one is waited for, and never taken as deleted. */
  get(id: string): Endpoint | undefined {
    return this.endpoints.get(id);
  }

  /** False if a newer version is known. */
  put(endpoint: Endpoint): boolean {
    const known = this.endpoints.get(endpoint.id);
    if (known && known.version > endpoint.version) return false;
    const key = feedKey(endpoint);
    const feed = this.feeds.get(key) ?? { byPattern: new Map<string, Set<string>>(), revision: 0, hasOrdered: false };
    this.feeds.set(key, feed);
    for (const pattern of known ? patternsOf(known) : []) {
      const ids = feed.byPattern.get(pattern);
      if (ids?.delete(endpoint.id) && ids.size === 0) feed.byPattern.delete(pattern);
    }
    for (const pattern of patternsOf(endpoint))
      feed.byPattern.set(pattern, (feed.byPattern.get(pattern) ?? new Set<string>()).add(endpoint.id));
    feed.revision = Math.max(feed.revision, endpoint.interests.at(-1)?.revision ?? 0);
    feed.hasOrdered ||= endpoint.ordered;
    this.endpoints.set(endpoint.id, endpoint);
    return true;
  }

  /** Completes the interests of that version of the endpoint, if it is still the newest. */
  addInterests({ id, version }: Endpoint, all: readonly Interest[]): void {
    const known = this.endpoints.get(id);
    const [first] = known?.interests ?? [];
    if (known?.version !== version || !first) return;
    const older = all.filter((one) => one.afterSequence < first.afterSequence || one.revision < first.revision);
    this.put({ ...known, interests: [...older, ...known.interests], interestsTruncated: false });
  }

  /** Whether it is certain to hold every change that counted when the event was accepted. */
  covers(event: Event): boolean {
    return event.revision !== undefined && event.revision <= (this.feeds.get(feedKey(event))?.revision ?? 0);
  }

  hasOrdered(feed: Feed): boolean {
    return this.feeds.get(feedKey(feed))?.hasOrdered ?? false;
  }

  /** Who is owed the event; or an endpoint whose older interests have to be added before that can be said. */
  match(event: Event, candidates = this.candidatesFor(event)): Match[] | { readonly incomplete: Endpoint } {
    const matches: Match[] = [];
    for (const id of candidates) {
      const endpoint = this.endpoints.get(id);
      if (!endpoint) continue;
      if (lacksInterests(endpoint, event)) return { incomplete: endpoint };
      const interest = owedUnder(endpoint, event);
      if (interest) matches.push({ endpoint, interest });
    }
    return matches;
  }

  /** The ids of the endpoints that may be owed the event. */
  candidatesFor(event: Event): ReadonlySet<string> {
    const addressee = addresseeOf(event);
    if (addressee !== undefined) return new Set([addressee]);
    const byPattern = this.feeds.get(feedKey(event))?.byPattern;
    const ids = new Set(byPattern?.get('*'));
    const add = (pattern: string): void => byPattern?.get(pattern)?.forEach((id) => ids.add(id));
    for (const name of [event.type, ...Object.values(event.names)]) {
      add(name);
      for (let dot = name.indexOf('.'); dot >= 0; dot = name.indexOf('.', dot + 1)) add(`${name.slice(0, dot)}.*`);
    }
    return ids;
  }
}

/** An interest that is not at hand may have had any pattern. */
function patternsOf({ interests, interestsTruncated }: Endpoint): Iterable<string> {
  return interestsTruncated ? ['*'] : new Set(interests.flatMap(({ events }) => events));
}
