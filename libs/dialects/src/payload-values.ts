import type { Event } from '@billhook/contracts';
import { familyOf } from '@billhook/domain';
import { sharedIndexOf } from '@billhook/raw-json';

/** The name that the event has in a dialect. A ping has none, and keeps its own. */
export function nameOf(event: Event, dialect: string): string {
  return event.names[dialect] ?? event.type;
}

/** The publisher's own `aggregate_id`. Only that outranks the ids in a payload; a derived one is just one of them. */
export function givenAggregateId(event: Event): string | undefined {
  return event.aggregateDerived ? undefined : event.aggregateId;
}

/** A string, or a number as it is spelt. It is looked for at the top of the payload, then in the event's resource. */
export function identifierIn(payload: Buffer, event: Event, key: string): string | undefined {
  for (const path of [[key], [familyOf(event.type), key]]) {
    const value = sharedIndexOf(payload).at(path);
    if (value?.kind === 'string' || value?.kind === 'number') return value.text;
  }
  return undefined;
}
