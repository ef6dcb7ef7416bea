import { hash } from 'node:crypto';
import type { Endpoint, Event } from '@billhook/contracts';
import { shownEventTime } from '@billhook/domain';
import { z } from 'zod';
import { payloadFor, wrap } from '../dialect';
import { nameOf } from '../payload-values';
import { placedBody } from './placement';
import { timeOf } from './time';

export const NAME = 'fakturoid';

export const timeSchema = z.iso.datetime({ offset: true });

export const deliverySchema = z.strictObject({
  webhook_id: z.int(),
  event_name: z.string(),
  created_at: timeSchema,
  body: z
    .record(z.string(), z.unknown())
    .describe("The publisher's Fakturoid rendition, or else its data, under the vendor's keys."),
});

export function deliveryBody(event: Event, endpoint: Endpoint): Buffer {
  const envelope = {
    webhook_id: endpoint.number,
    event_name: nameOf(event, NAME),
    created_at: timeOf(shownEventTime(event)),
  };
  const body = event.renditions[NAME] === undefined ? placedBody(event, envelope.event_name) : payloadFor(event, NAME);
  return wrap(envelope, 'body', body);
}

/**
 * A UUID v7 with the event's time. It is the same on every attempt, and differs between webhooks, so a receiver that
 * serves two of them does not drop the second delivery as a duplicate.
 */
export function idempotencyKey(eventId: string, endpointId: string): string {
  const digest = hash('sha256', eventId + endpointId, 'hex');
  return `${eventId.slice(0, 19)}8${digest.slice(0, 3)}-${digest.slice(3, 15)}`;
}
