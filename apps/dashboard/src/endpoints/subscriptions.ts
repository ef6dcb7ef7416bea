import type { Dialect, EventType } from '../api/types';

/** An event type under the name that one dialect has for it. */
export interface Offer {
  readonly name: string;
  readonly type: EventType;
}

export function offersIn(dialect: Dialect | undefined, catalog: readonly EventType[]): Offer[] {
  return catalog.flatMap((type) => {
    const name = dialect?.native ? type.name : type.names[dialect?.name ?? ''];
    return name !== undefined && type.status === 'available' ? [{ name, type }] : [];
  });
}

export function covers(pattern: string, name: string): boolean {
  return pattern === name || pattern === '*' || (pattern.endsWith('.*') && name.startsWith(pattern.slice(0, -1)));
}

/** Ignores case, and wants every word somewhere in the type's names or description. */
export function matchesSearch({ name, names, description }: EventType, search: string): boolean {
  const text = [name, description, ...Object.values(names)].join(' ').toLowerCase();
  return search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.includes(word));
}

export function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): [string, Item[]][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups];
}
