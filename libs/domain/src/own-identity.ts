// A publisher may give an event its own id and time. They are only ever shown: inside Billhook an event keeps the
// UUID v7 and the time of its acceptance, on which order, retention, matching, ladders and de-duplication rest.
import type { Event } from '@billhook/contracts';
import { Refusal } from './refusal';

/** The id goes into headers and paths. A cursor that starts with `before_` walks backwards. */
export const EVENT_ID_PATTERN = /^(?!\.{1,2}$|before_)[!-~]{1,255}$/;
/** Allows for a wrong clock or zone, and still catches milliseconds that were given as seconds. */
const MAX_AHEAD_MS = 24 * 3600_000;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[+-]\d\d(?::?\d\d)?)$/i;

/** Whether the text can be an event's id: a publisher's own, or one of Billhook's. */
export function isEventId(text: string): boolean {
  return EVENT_ID_PATTERN.test(text);
}

export function shownEventId({ id, ownId }: Pick<Event, 'id' | 'ownId'>): string {
  return ownId ?? id;
}

export function shownEventTime({ created, ownCreated }: Pick<Event, 'created' | 'ownCreated'>): number {
  return ownCreated ?? created;
}

export function checkOwnIdentity(id: string | undefined, created: number | undefined): void {
  if (id !== undefined && !isEventId(id))
    throw Refusal.invalid(
      'id',
      'id must be 1 to 255 printable ASCII characters with no spaces, and not be "." or ".." or start with "before_".',
    );
  if (created !== undefined && !(created >= 0 && created <= Date.now() + MAX_AHEAD_MS))
    throw Refusal.invalid('created', 'created must not be before 1970, or more than a day ahead.');
}

/** Unix seconds, or an ISO 8601 time with its zone, as Unix milliseconds. */
export function parseOwnTime(given: string | number): number {
  const ms = typeof given === 'number' ? Math.round(given * 1000) : isoTime(given);
  if (!Number.isNaN(ms)) return ms;
  throw Refusal.invalid(
    'created',
    'created must be an ISO 8601 time with a zone, such as "2026-07-01T08:00:00Z", or a number of Unix seconds.',
  );
}

function isoTime(text: string): number {
  const [, date, time, fraction = '', zone = ''] = ISO_TIME.exec(text) ?? [];
  // `Date` would take 30 February for a day in March.
  if (!date || !new Date(`${date}T00:00:00Z`).toJSON()?.startsWith(date)) return NaN;
  const offset = /z/i.test(zone) ? 'Z' : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`;
  return Date.parse(`${date}T${time}.${fraction.padEnd(3, '0').slice(0, 3)}${offset}`);
}
