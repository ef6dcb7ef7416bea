import type { Event } from '@billhook/contracts';
import { z } from 'zod';
import { payloadFor, wrap } from '../dialect';
import { givenAggregateId, identifierIn, nameOf } from '../payload-values';

export const NAME = 'faktoora';

const WITHOUT_FAKTOORA_ID = new Set(['invoiceIncomingCreate', 'invoiceIncomingSent', 'productCreate']);
const TRIGGER_START = Buffer.from('{"trigger":{"outputFields":');
const TRIGGER_END = Buffer.from('}}');

const published = z.record(z.string(), z.unknown()).describe("The publisher's faktoora rendition, or else its data.");

export const deliverySchema = z.union([
  z.strictObject({ action: z.string(), faktooraId: z.string().optional(), payload: published }),
  z.strictObject({ trigger: z.strictObject({ outputFields: published }) }).describe('invoiceOverdue'),
]);

/** The vendor's seven shapes have four envelopes. The rest of a shape is the payload, which is the publisher's. */
export function deliveryBody(event: Event): Buffer {
  const action = nameOf(event, NAME);
  const payload = payloadFor(event, NAME);
  if (action === 'invoiceOverdue') return Buffer.concat([TRIGGER_START, payload, TRIGGER_END]);
  if (WITHOUT_FAKTOORA_ID.has(action)) return wrap({ action }, 'payload', payload);
  const faktooraId =
    identifierIn(payload, event, 'faktooraId') ??
    givenAggregateId(event) ??
    identifierIn(payload, event, 'id') ??
    event.id;
  return wrap(action === 'invoiceCreate' ? { faktooraId, action } : { action, faktooraId }, 'payload', payload);
}
