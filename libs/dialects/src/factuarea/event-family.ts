import type { VendorEvent } from '../vendor-event';

type Fields = Readonly<Record<string, unknown>>;

/** An action, what it means, and how it leaves the family's sample resource. */
type Action = readonly [action: string, description: string, changes?: Fields];

/** Factuarea is the native dialect, so its names are the canonical types. */
export function family(name: string, sample: Fields, actions: readonly Action[]): VendorEvent[] {
  return actions.map(([action, description, changes]) => {
    const type = `${name}.${action}`;
    return { type, name: type, description, example: { [name]: { ...sample, ...changes } } };
  });
}
