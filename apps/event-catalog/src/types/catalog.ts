import { setImmediate } from 'node:timers/promises';
import type { EventDraft, EventType } from '@billhook/contracts';
import { type CheckBudget, compileSchema, isTimed, passTogether, type PayloadCheck } from '@billhook/payload-schema';

const CHECKED_TOGETHER = 100;
const MAX_BYTES_CHECKED_TOGETHER = 8192;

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

  checkData({ schema }: EventType, data: Buffer, budget: CheckBudget): void {
    if (schema !== undefined) this.checkFor(schema)(data, 'data', budget);
  }

  /** Those of the drafts that a quick look at many together shows to fit their schemas. The rest need `checkData`. */
  async knownToFit(drafts: readonly EventDraft[]): Promise<Set<EventDraft>> {
    const jobs = drafts.flatMap((draft) => {
      const [schema, json] = [this.find(draft.type)?.schema, draft.data];
      const check = schema === undefined ? undefined : this.checks.get(schema);
      return check && isTimed(check) && json && json.length <= MAX_BYTES_CHECKED_TOGETHER
        ? [{ draft, check, json }]
        : [];
    });
    const fitting = new Set<EventDraft>();
    for (let from = 0; from < jobs.length; from += CHECKED_TOGETHER) {
      if (from > 0) await setImmediate();
      const some = jobs.slice(from, from + CHECKED_TOGETHER);
      const passed = passTogether(some);
      if (!passed) break;
      for (const [index, { draft }] of some.entries()) if (passed[index]) fitting.add(draft);
    }
    return fitting;
  }

  private checkFor(schema: string): PayloadCheck {
    let check = this.checks.get(schema);
    if (!check) this.checks.set(schema, (check = compileSchema(schema)));
    return check;
  }
}
