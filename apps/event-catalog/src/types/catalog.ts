import type { EventType } from '@billhook/contracts';
import { compileSchema, type PayloadCheck } from '@billhook/payload-schema';

/** The event types at one moment. */
export class Catalog {
  readonly all: EventType[];
  private readonly byAnyName = new Map<string, EventType>();

  /** Of two types with one name, the later counts. `checks` carries compiled schemas over from an earlier catalog. */
  constructor(
    types: readonly EventType[],
    readonly checks = new Map<string, PayloadCheck>(),
  ) {
    this.all = [...new Map(types.map((type) => [type.name, type])).values()].sort((a, b) => (a.name < b.name ? -1 : 1));
    for (const type of this.all) for (const name of Object.values(type.names)) this.byAnyName.set(name, type);
    for (const type of this.all) this.byAnyName.set(type.name, type);
    const schemas = new Set(this.all.map(({ schema }) => schema));
    for (const schema of checks.keys()) if (!schemas.has(schema)) checks.delete(schema);
  }

  /** By its canonical name, or by any vendor's. */
  find(name: string): EventType | undefined {
    return this.byAnyName.get(name);
  }

  checkData({ schema }: EventType, data: Buffer): void {
    if (schema === undefined) return;
    let check = this.checks.get(schema);
    if (!check) this.checks.set(schema, (check = compileSchema(schema)));
    check(data, 'data');
  }
}
