// Finds the thing that an event is about in its `data`, so that each dialect can put it where its receivers look.
import type { Event } from '@billhook/contracts';
import { familyOf, thinReference } from '@billhook/domain';
import { type JsonNode, memberOf, sharedIndexOf } from '@billhook/raw-json';

/** What a vendor calls a family's resource. A publisher who writes for that vendor is understood by the others too. */
const OTHER_KEYS: ReadonlyMap<string, string> = new Map([
  ['client', 'subject'],
  ['invoice_template', 'generator'],
  ['product', 'inventory_item'],
  ['purchase_invoice', 'expense'],
  ['recurring_invoice', 'recurring_generator'],
]);

export interface Resource {
  readonly node: JsonNode;
  /** Its key in `data`. */
  readonly key: string;
}

/** The keys under which a family's resource may stand, the canonical one first. */
export function keysOfFamily(family: string): string[] {
  const other = OTHER_KEYS.get(family);
  return other === undefined ? [family] : [family, other];
}

/** The object under the family's key, if there is one. */
export function resourceIn(data: JsonNode, family: string): Resource | undefined {
  for (const key of keysOfFamily(family)) {
    const node = data.at([key]);
    if (node?.kind === 'object') return { node, key };
  }
  return undefined;
}

export function isIdentifier(value: JsonNode | undefined): value is JsonNode {
  return value?.kind === 'string' || value?.kind === 'number';
}

/** Whether `data` is the resource itself, with no key around it. */
export function isFlat(data: JsonNode): boolean {
  return isIdentifier(data.at(['id'])) || isIdentifier(data.at(['faktooraId']));
}

/** The `aggregate_id` of an event that was published without `data`. Billhook wrote that, so a dialect may respell it. */
export function thinIdOf({ thin, type, data, aggregateId, aggregateDerived, erased }: Event): string | undefined {
  if (aggregateId === undefined || erased) return undefined;
  // Earlier releases did not say which events were thin.
  return (thin ?? (!aggregateDerived && data.equals(thinReference(type, aggregateId)))) ? aggregateId : undefined;
}

/** A string, or a number as it is spelt. It is looked for at the top of the payload, then in the event's resource. */
export function identifierIn(payload: Buffer, event: Event, key: string): string | undefined {
  const root = sharedIndexOf(payload);
  return [root.at([key]), resourceIn(root, familyOf(event.type))?.node.at([key])].find(isIdentifier)?.text;
}

/**
 * The members that a test event gets from `samples`. The catalog has one example for all dialects, and a receiver that
 * is being tried out should find all that its vendor documents.
 */
export function sampleMembers(event: Event, samples: object, has: (key: string) => boolean): Buffer[] {
  if (event.testEndpointId === undefined || event.erased) return [];
  return Object.entries(samples).flatMap(([key, value]) => (has(key) ? [] : memberOf(key, JSON.stringify(value))));
}
