// What an endpoint's changes say about a moment or an event. This shares no code with Billhook's own matching.
import {
  type CausedFault,
  type Change,
  type Endpoint,
  overlap,
  type PublishedEvent,
  type Recovery,
  type Settings,
  type Window,
} from './records';

/** How long a request may take from its start to the receiver's code, on a machine that is overloaded. */
export const TRANSIT_MS = 1000;

/** The settings that may have been in effect at some time in the window: a change's own window allows both sides. */
export function settingsDuring({ changes }: Endpoint, { from, to }: Window): Settings[] {
  return changes
    .filter((change, index) => change.from <= to && from <= (changes[index + 1]?.to ?? Infinity))
    .map(({ settings }) => settings);
}

export function creationOf({ changes }: Endpoint): Change {
  return changes[0] as Change;
}

export function latestSettings({ changes }: Endpoint): Settings {
  return (changes.at(-1) as Change).settings;
}

/** Disabled, deleted or erased: what waits is cancelled, and new events are skipped. */
export function isStopped({ status }: Settings): boolean {
  return status !== 'enabled' && status !== 'paused';
}

/** The changes that cancelled what was waiting. */
export function stopsOf({ changes }: Endpoint): Change[] {
  return changes.filter(
    ({ settings }, index) => isStopped(settings) && settings.status !== changes[index - 1]?.settings.status,
  );
}

export function suits({ enabled_events, company_id, filter }: Settings, event: PublishedEvent): boolean {
  const covers = (pattern: string): boolean =>
    pattern.endsWith('*') ? event.type.startsWith(pattern.slice(0, -1)) : pattern === event.type;
  return (
    enabled_events.some(covers) &&
    (company_id === null || company_id === event.company) &&
    (filter === null || event.amount >= filter.gte)
  );
}

/** `maybe` if the event was published while a change that decides it was unanswered. */
export type Owed = 'yes' | 'maybe' | 'no';

export function isOwed(endpoint: Endpoint, event: PublishedEvent): Owed {
  if (endpoint.account !== event.account) return 'no';
  const verdicts = settingsDuring(endpoint, event).map((settings) => !isStopped(settings) && suits(settings, event));
  if (!verdicts.includes(true)) return 'no';
  return verdicts.includes(false) || event.from <= creationOf(endpoint).to ? 'maybe' : 'yes';
}

/** The recoveries that may have taken the event by the time `at`. */
export function recoveriesOf(endpoint: Endpoint, event: PublishedEvent, at: number): Recovery[] {
  return endpoint.recoveries.filter(
    ({ from, to, since }) =>
      from <= at &&
      overlap(event, { from: since, to }) &&
      settingsDuring(endpoint, { from, to: at }).some((settings) => suits(settings, event)),
  );
}

/** The earliest start of a request that was on its way at `at`. A frozen dispatcher ends it only once it runs again. */
export function earliestStart(at: number, faults: readonly CausedFault[]): number {
  const freeze = faults.find(
    ({ action, target, from, to }) =>
      action === 'freeze' && target === 'dispatcher' && from <= at && at <= to + TRANSIT_MS,
  );
  return (freeze?.from ?? at) - TRANSIT_MS;
}
