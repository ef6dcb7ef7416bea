import type { Event } from '@billhook/contracts';
import type { FeedPage, FeedQuery } from '@billhook/delivery-core';
import { patternCovers } from '@billhook/domain';

/** One account's feed in `event-catalog`, in memory. */
export class MemoryFeed {
  readonly events: Event[] = [];
  revision = 0;
  shadow = false;

  read({ afterSequence, throughSequence, types, limit }: FeedQuery): FeedPage {
    const found = this.events
      .slice(afterSequence, throughSequence)
      .filter(({ type }) => types.length === 0 || types.some((pattern) => patternCovers(pattern, type)));
    return { events: found.slice(0, limit), hasMore: found.length > limit };
  }
}
