import type { Endpoint, Event } from '@billhook/contracts';
import { shownEventId } from '@billhook/domain';
import { z } from 'zod';
import { payloadFor, wrap } from '../dialect';
import { givenAggregateId, nameOf } from '../payload-values';
import { identifierIn } from '../resource';
import { placedPayload } from './placement';
import { OVERDUE } from './shapes';

export const NAME = 'faktoora';

const WITHOUT_FAKTOORA_ID = new Set(['invoiceIncomingCreate', 'invoiceIncomingSent', 'productCreate']);
const TRIGGER_START = Buffer.from('{"trigger":{"outputFields":');
const TRIGGER_END = Buffer.from('}}');

const published = z
  .record(z.string(), z.unknown())
  .describe("The publisher's faktoora rendition, or else the resource in its data.");

export const deliverySchema = z.union([
  z.strictObject({ action: z.string(), faktooraId: z.string().optional(), payload: published }),
  z.strictObject({ trigger: z.strictObject({ outputFields: published }) }).describe('invoiceOverdue'),
]);

/** The vendor's seven shapes have four envelopes. */
export function deliveryBody(event: Event, _endpoint?: Endpoint, whole = event): Buffer {
  const action = nameOf(event, NAME);
  const given = payloadFor(whole, NAME);
  const faktooraId =
    identifierIn(given, whole, 'faktooraId') ??
    givenAggregateId(event) ??
    identifierIn(given, whole, 'id') ??
    shownEventId(event);
  const payload =
    event.renditions[NAME] === undefined ? placedPayload(event, action, faktooraId) : payloadFor(event, NAME);
  if (action === OVERDUE) return Buffer.concat([TRIGGER_START, payload, TRIGGER_END]);
  if (WITHOUT_FAKTOORA_ID.has(action)) return wrap({ action }, 'payload', payload);
  return wrap(action === 'invoiceCreate' ? { faktooraId, action } : { action, faktooraId }, 'payload', payload);
}
