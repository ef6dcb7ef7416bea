import type { Endpoint, Event, Interest } from '@billhook/contracts';
import { compileFilter, type Filter } from './filter';

/** How far the clocks of PostgreSQL and `subscription` may differ. */
const CLOCK_SLACK_MS = 1000;

const filters = new WeakMap<object, Filter>();

export function patternCovers(pattern: string, name: string): boolean {
  return pattern === name || pattern === '*' || (pattern.endsWith('.*') && name.startsWith(pattern.slice(0, -1)));
}

/** What the endpoint wanted when the event was accepted; undefined if it did not exist yet. */
export function interestAt(
  endpoint: Pick<Endpoint, 'interests' | 'createdAt'>,
  { sequence, revision, created }: Pick<Event, 'sequence' | 'revision' | 'created'>,
): Interest | undefined {
  const { interests, createdAt } = endpoint;
  // Without a revision, only the time tells this account's events from those of an erased one with the same id.
  if (revision === undefined && interests[0]?.revision && created < createdAt - CLOCK_SLACK_MS) return undefined;
  return interests.findLast(
    (interest) => interest.afterSequence < sequence && interest.revision <= (revision ?? Infinity),
  );
}

/** `name` is the event's name in the endpoint's dialect. */
export function wants(
  interest: Pick<Interest, 'events' | 'companyId' | 'filter'>,
  event: Event,
  name: string,
): boolean {
  if (!interest.events.some((pattern) => patternCovers(pattern, name))) return false;
  if (interest.companyId !== undefined && interest.companyId !== event.companyId) return false;
  if (interest.filter === undefined) return true;
  let filter = filters.get(interest);
  if (!filter) filters.set(interest, (filter = compileFilter(interest.filter)));
  return filter(event);
}
