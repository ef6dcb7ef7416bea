// An endpoint's `enabled_events` for the clients that cannot read a wildcard.
import type { Endpoint } from '@billhook/contracts';
import { familyOf, patternCovers } from '@billhook/domain';
import { visibleTypes } from '../api/subscriptions';
import { FACTUAREA_EVENTS } from './events';
import { NAME, type NativeCall } from './native-route';

/** The vendor has replaced it with `contact`, and its newest SDK fails on these names. */
const RETIRED_FAMILY = 'client';
const VENDOR_NAMES = new Set(FACTUAREA_EVENTS.map(({ name }) => name));

/** Only the display changes: the endpoint keeps its patterns, and gets all that they cover. */
export async function eventsShownTo(
  { platform, caller, style }: NativeCall,
  endpoints: readonly Endpoint[],
): Promise<(endpoint: Endpoint) => string[]> {
  if (!style.expandsWildcards) return ({ events }) => events;
  const hasWildcard = endpoints.some(({ events }) => events.some((pattern) => pattern.endsWith('*')));
  const catalog = (hasWildcard ? await visibleTypes(platform, caller.account.id) : [])
    .filter(({ status }) => status === 'available')
    .map(({ name }) => name);
  const expand = (pattern: string): string[] => {
    const covered = pattern.endsWith('*') ? catalog.filter((name) => patternCovers(pattern, name)) : [pattern];
    const known = covered.filter((name) => VENDOR_NAMES.has(name));
    return (known.length > 0 || style.closedTypes ? known : covered).filter(
      (name) => familyOf(name) !== RETIRED_FAMILY,
    );
  };
  return ({ dialect, events }) => (dialect === NAME ? [...new Set(events.flatMap(expand))] : events);
}

/** Whether a client sends back the list that it was shown. Storing that would drop what the list leaves out. */
export async function isEcho(call: NativeCall, current: Endpoint, sent: readonly string[]): Promise<boolean> {
  if (!call.style.expandsWildcards) return false;
  const shown = new Set((await eventsShownTo(call, [current]))(current));
  return new Set(sent).size === shown.size && sent.every((name) => shown.has(name));
}
