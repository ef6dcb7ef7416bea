import type { EventType } from '@billhook/contracts';
import { familyOf, OPERATIONAL_EVENTS } from '@billhook/domain';
import { DIALECTS } from './registry';

/** The union of the vendors' events, and Billhook's own. */
export function builtInTypes(): EventType[] {
  const types = new Map<string, EventType>();
  for (const dialect of DIALECTS) {
    for (const { type, name, description, example } of dialect.events) {
      const known = types.get(type) ?? builtIn(type, description ?? type, example);
      if (!dialect.native) known.names[dialect.name] = name;
      types.set(type, known);
    }
  }
  const webhook_endpoint = {
    id: '019f3a10-52c4-7b01-8e55-0c7d41a9e001',
    account_id: 'acme',
    livemode: true,
    dialect: 'factuarea',
  };
  const operational = Object.entries(OPERATIONAL_EVENTS).map(([type, about]) =>
    builtIn(type, about, { webhook_endpoint }),
  );
  return [...types.values(), ...operational];
}

function builtIn(name: string, description: string, example: object | undefined): EventType {
  // The vendors agree only that a resource is an object, and that its id is a string or a number.
  const resource = { type: 'object', properties: { id: { type: ['string', 'number'] } } };
  const schema = JSON.stringify({ type: 'object', properties: { [familyOf(name)]: resource } });
  return { name, description, status: 'available', schema, example: JSON.stringify(example), names: {}, builtIn: true };
}
