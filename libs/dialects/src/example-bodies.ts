import { Endpoint, Event, type EventType } from '@billhook/contracts';
import { RawJson } from '@billhook/raw-json';
import { nameIn } from './api/subscriptions';
import type { Dialect } from './dialect';

const ENDPOINT = Endpoint.fromPartial({ id: '019f3a10-52c4-7b01-8e55-0c7d41a9e001', number: 214, accountNumber: 58 });
const EVENT = Event.fromPartial({
  id: '019f3a10-52c4-7b01-8e55-0c7d41a9e003',
  livemode: true,
  sequence: 42,
  number: 1_090_417,
  created: Date.UTC(2026, 6, 1, 8),
  testEndpointId: ENDPOINT.id,
});

/** By dialect, the request body of the type's test event. The code that renders deliveries makes it, so it is true. */
export function exampleBodies(type: EventType, dialects: readonly Dialect[]): Record<string, RawJson> {
  const event = { ...EVENT, type: type.name, names: type.names, data: Buffer.from(type.example ?? '{}') };
  return Object.fromEntries(
    dialects
      .filter((dialect) => nameIn(dialect, type) !== undefined)
      .map((dialect) => [dialect.name, new RawJson(dialect.body(event, ENDPOINT))]),
  );
}
