// Protobuf reads almost any bytes as some message. These also check that a record is fit to act on.
import { type Attempt, AttemptBatch, decodeRecord, Delivery, Event, present } from '@billhook/contracts';
import type { QueuedAttempt } from './delivery';
import { isTypeName } from './event-rules';
import { isAccountId, isUuid } from './ids';

export function decodeEvent(record: Buffer | null): Event {
  return checkedEvent(decodeRecord(Event, record));
}

/** `payload` is for a record that was stored without it. */
export function decodeQueuedAttempt(
  record: Buffer | null,
  payload?: Pick<Event, 'data' | 'renditions'>,
): QueuedAttempt {
  const delivery = decodeRecord(Delivery, record);
  if (!isUuid(delivery.id) || !isUuid(delivery.endpointId) || delivery.attempt < 1)
    throw new Error('The record is not a delivery.');
  checkedEvent(Object.assign(present(delivery.event), payload));
  return delivery as QueuedAttempt;
}

export function decodeAttempts(record: Buffer | null): Attempt[] {
  const { attempts } = decodeRecord(AttemptBatch, record);
  const isWhole = ({ id, endpointId, eventId, nextId }: Attempt): boolean =>
    isUuid(id) && isUuid(endpointId) && isUuid(eventId) && isUuid(nextId ?? id);
  if (attempts.length === 0 || !attempts.every(isWhole)) throw new Error('The record is not a batch of attempts.');
  return attempts;
}

function checkedEvent(event: Event): Event {
  if (!isUuid(event.id) || !isAccountId(event.accountId) || !isTypeName(event.type) || event.data.length === 0) {
    throw new Error('The record is not an event.');
  }
  return event;
}
