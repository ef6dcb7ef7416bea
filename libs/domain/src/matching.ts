import type { Endpoint, Event, Interest } from '@billhook/contracts';
import { compileFilter, type Filter } from './filter';

/** How far the clocks of PostgreSQL and `subscription` may differ. */
const CLOCK_SLACK_MS = 1000;

const filters = new WeakMap<object, Filter>();
const patternSets = new WeakMap<readonly string[], Set<string>>();
/** Up to this many patterns, trying each is quicker than a set. */
const FEW_PATTERNS = 8;

export function patternCovers(pattern: string, name: string): boolean {
  return pattern === name || pattern === '*' || (pattern.endsWith('.*') && name.startsWith(pattern.slice(0, -1)));
}

function anyCovers(patterns: readonly string[], name: string): boolean {
  if (patterns.length <= FEW_PATTERNS) return patterns.some((pattern) => patternCovers(pattern, name));
  let all = patternSets.get(patterns);
  if (!all) patternSets.set(patterns, (all = new Set(patterns)));
  if (all.has(name) || all.has('*')) return true;
  for (let dot = name.indexOf('.'); dot >= 0; dot = name.indexOf('.', dot + 1))
    if (all.has(`${name.slice(0, dot)}.*`)) return true;
  return false;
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

export type Subscription = Pick<Interest, 'events' | 'companyId' | 'filter'>;
export type Mismatch = 'not_subscribed' | 'other_company' | 'filtered';

/** Which part of the subscription the event fails, if any. `name` is the event's name in the endpoint's dialect. */
export function mismatchOf(subscription: Subscription, event: Event, name: string): Mismatch | undefined {
  if (!anyCovers(subscription.events, name)) return 'not_subscribed';
  if (subscription.companyId !== undefined && subscription.companyId !== event.companyId) return 'other_company';
  if (subscription.filter === undefined) return undefined;
  let filter = filters.get(subscription);
  if (!filter) filters.set(subscription, (filter = compileFilter(subscription.filter)));
  return filter(event) ? undefined : 'filtered';
}
