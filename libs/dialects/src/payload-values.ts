import type { Event } from '@billhook/contracts';

/** The name that the event has in a dialect. A ping has none, and keeps its own. */
export function nameOf(event: Event, dialect: string): string {
  return event.names[dialect] ?? event.type;
}

/** The publisher's own `aggregate_id`. Only that outranks the ids in a payload; a derived one is just one of them. */
export function givenAggregateId(event: Event): string | undefined {
  return event.aggregateDerived ? undefined : event.aggregateId;
}
