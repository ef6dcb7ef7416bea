// Fakturoid's `body` holds each resource under the vendor's own word for it.
import type { Event } from '@billhook/contracts';
import { familyOf } from '@billhook/domain';
import { type JsonNode, memberOf, objectOf, sharedIndexOf, withMembers } from '@billhook/raw-json';
import { isFlat, keysOfFamily, resourceIn, sampleMembers, thinIdOf } from '../resource';
import { COMPANION_SAMPLES, FAKTUROID_EVENTS } from './events';

const BULK_KEY = 'inbox_files';

/** The key of each event's main resource. */
const MAIN_KEYS: ReadonlyMap<string, string> = new Map(
  FAKTUROID_EVENTS.map(({ name, type }) => [
    name,
    name === 'inbox_file_removed_all' ? BULK_KEY : (keysOfFamily(familyOf(type)).at(-1) as string),
  ]),
);

/** A resource that comes with the main one, and has another key in `data` than in the vendor's body. */
interface Companion {
  readonly from: string;
  readonly to: string;
  readonly isList?: boolean;
}

function companionOf(name: string): Companion | undefined {
  if (name === 'inbox_file_removed') return { from: 'purchase_invoice', to: 'expense' };
  if (name.startsWith('inventory_move_')) return { from: 'product', to: 'inventory_item' };
  return name.endsWith('_payment_removed') ? { from: 'payment', to: 'payments', isList: true } : undefined;
}

/** The `body` of an event that has no rendition. A name that the operator has added has no contract, and gets `data`. */
export function placedBody(event: Event, name: string): Buffer {
  const key = MAIN_KEYS.get(name);
  if (key === undefined) return event.data;
  const id = thinIdOf(event);
  if (id !== undefined) {
    const spelt = /^(0|[1-9]\d*)$/.test(id) ? id : JSON.stringify(id);
    return objectOf([memberOf(key, `{"id":${spelt}}`)]);
  }
  const data = sharedIndexOf(event.data);
  const samples = sampleMembers(event, COMPANION_SAMPLES.get(name) ?? {}, (sample) => data.at([sample]) !== undefined);
  return withMembers(place(data, familyOf(event.type), key, companionOf(name)), samples);
}

function place(data: JsonNode, family: string, key: string, companion: Companion | undefined): Buffer {
  /** By their keys in `data`. */
  const moved = new Map<string, { to: string; value: Buffer }>();
  if (data.at([key])?.kind !== 'object') {
    const resource = resourceIn(data, family);
    if (resource) moved.set(resource.key, { to: key, value: resource.node.bytes });
    else if (key === BULK_KEY ? data.at(['count']) : isFlat(data)) return objectOf([memberOf(key, data.bytes)]);
  }
  const other = companion && !data.at([companion.to]) ? data.at([companion.from]) : undefined;
  if (companion && other?.kind === 'object') {
    const value = companion.isList ? Buffer.concat([Buffer.from('['), other.bytes, Buffer.from(']')]) : other.bytes;
    moved.set(companion.from, { to: companion.to, value });
  }
  if (moved.size === 0) return data.bytes;

  const targets = new Set([...moved.values()].map(({ to }) => to));
  const kept = (data.writtenMembers() ?? []).filter(([name]) => !moved.has(name) && !targets.has(name));
  return objectOf([
    ...[...moved.values()].map(({ to, value }) => memberOf(to, value)),
    ...kept.map(([, member]) => member),
  ]);
}
