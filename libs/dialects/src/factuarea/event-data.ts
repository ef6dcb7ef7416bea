// An event's `data` in each version. Members are only ever added, so whatever was published arrives byte for byte.
import type { Event } from '@billhook/contracts';
import { familyOf } from '@billhook/domain';
import { JsonNode, sharedIndexOf } from '@billhook/raw-json';
import { payloadFor } from '../dialect';
import type { EventFormat } from './versions';

const DIALECT = 'factuarea';

type Member = readonly [key: string, json: Buffer | string];

export function dataOf(event: Event, format: EventFormat): Buffer {
  const payload = payloadFor(event, DIALECT);
  if (!format.typedData) return payload;
  const published = sharedIndexOf(payload);
  const added: Member[] = [];
  if (!published.at(['type'])) added.push(['type', JSON.stringify(event.type)]);
  if (!published.at(['object'])) added.push(['object', objectOf(event, published, format)]);
  return withLeadingMembers(payload, added);
}

/** A test event is the catalog's example, which is not a whole resource unless the operator has given it an `object`. */
export function isThinTestEvent(event: Event): boolean {
  return event.testEndpointId !== undefined && !sharedIndexOf(payloadFor(event, DIALECT)).at(['object']);
}

/** A copy of `data.<family>`, or failing that just the document's id. */
function objectOf(event: Event, published: JsonNode, { renamedStatuses }: EventFormat): Buffer {
  const family = familyOf(event.type);
  const given = published.at([family]);
  const resource = given?.kind === 'object' ? given : undefined;
  const added: Member[] = [];
  if (!resource?.at(['id'])) {
    const id = event.aggregateId === undefined ? published.at(['id'])?.bytes : JSON.stringify(event.aggregateId);
    added.push(['id', id ?? 'null']);
  }
  if (event.type === `${family}.deleted` && !resource?.at(['deleted'])) added.push(['deleted', 'true']);
  return withLeadingMembers(
    resource ? withStatus(resource.bytes, renamedStatuses.get(family)) : Buffer.from('{}'),
    added,
  );
}

function withStatus(resource: Buffer, names: ReadonlyMap<string, string> | undefined): Buffer {
  const status = names && JsonNode.of(resource, 1).at(['status']);
  const name = status?.kind === 'string' ? names?.get(status.text) : undefined;
  if (!status || name === undefined) return resource;
  const start = status.bytes.byteOffset - resource.byteOffset;
  const rest = resource.subarray(start + status.bytes.length);
  return Buffer.concat([resource.subarray(0, start), Buffer.from(JSON.stringify(name)), rest]);
}

/** The JSON object with these members in front of its own. */
function withLeadingMembers(object: Buffer, members: readonly Member[]): Buffer {
  if (members.length === 0) return object;
  const rest = object.subarray(object.indexOf('{') + 1);
  const isEmpty = !rest.includes('"');
  const parts = members.flatMap(([key, json], index) => [`${index === 0 ? '{' : ','}"${key}":`, json]);
  return Buffer.concat(
    [...parts, isEmpty ? '' : ',', rest].map((part) => (typeof part === 'string' ? Buffer.from(part) : part)),
  );
}
