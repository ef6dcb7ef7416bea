// faktoora's payload is the resource itself, with no key around it. Only an overdue invoice stands under a key.
import type { Event } from '@billhook/contracts';
import { familyOf } from '@billhook/domain';
import { type JsonNode, memberOf, objectOf, sharedIndexOf, withMembers } from '@billhook/raw-json';
import { givenAggregateId } from '../payload-values';
import { isFlat, resourceIn, sampleMembers, thinIdOf } from '../resource';
import { OVERDUE, type Shape, SHAPES } from './shapes';

/** The payload of an event that has no rendition. An action that the operator has added has no contract, and gets `data`. */
export function placedPayload(event: Event, action: string, faktooraId: string): Buffer {
  const shape = SHAPES.get(action);
  if (!shape) return event.data;
  const data = sharedIndexOf(event.data);
  if (action === OVERDUE) return outputFields(event, data, shape);

  const ids = Object.entries({ id: givenAggregateId(event), faktooraId }).filter(
    ([key, value]) => key in shape && value !== undefined,
  );
  const idMembers = (some: typeof ids): Buffer[] => some.map(([key, value]) => memberOf(key, JSON.stringify(value)));
  if (thinIdOf(event) !== undefined) return objectOf(idMembers(ids));
  const resource = isFlat(data) ? undefined : resourceIn(data, familyOf(event.type));
  if (!resource) return event.data;

  const beside = (data.writtenMembers() ?? []).filter(([key]) => key !== resource.key && !resource.node.at([key]));
  const isPublished = (key: string): boolean => (resource.node.at([key]) ?? data.at([key])) !== undefined;
  return withMembers(resource.node.bytes, [
    ...beside.map(([, member]) => member),
    ...idMembers(ids.filter(([key]) => !isPublished(key))),
    ...sampleMembers(event, shape, (key) => isPublished(key) || ids.some(([idKey]) => idKey === key)),
  ]);
}

function outputFields(event: Event, data: JsonNode, shape: Shape): Buffer {
  const keyed = data.at(['invoice'])?.kind === 'object';
  const resource = keyed ? data.at(['invoice']) : isFlat(data) && data;
  if (!resource || (keyed && data.at(['detailsPage']))) return event.data;
  const link = resource.at(['detailsPage']);
  return withMembers(
    keyed ? data.bytes : objectOf([memberOf('invoice', resource.bytes)]),
    link ? [memberOf('detailsPage', link.bytes)] : sampleMembers(event, shape, () => false),
  );
}
