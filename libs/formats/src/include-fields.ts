// Trims a payload to the paths in an endpoint's `include_fields`. What is kept keeps its bytes and its order.
import type { Event } from '@billhook/contracts';
import { familyOf, isPlainText, MAX_PATH_STEPS, PING_TYPE, Refusal } from '@billhook/domain';
import { type Choice, memberOf, objectOf, sharedIndexOf } from '@billhook/raw-json';

export const MAX_INCLUDED_FIELDS = 100;
const MAX_PATH_LENGTH = 255;
const ANY = '*';
const EMPTY_OBJECT = Buffer.from('{}');

type Path = readonly string[];

export function checkIncludeFields(paths: readonly string[]): void {
  if (paths.length > MAX_INCLUDED_FIELDS)
    throw Refusal.invalid('include_fields', `include_fields must be at most ${MAX_INCLUDED_FIELDS} items.`);
  for (const [index, path] of paths.entries()) {
    const steps = stepsOf(path);
    const isStep = (step: string): boolean => step !== '' && step === step.trim() && !/[[\]]/.test(step);
    if (path.length <= MAX_PATH_LENGTH && isPlainText(path) && steps.length <= MAX_PATH_STEPS && steps.every(isStep))
      continue;
    const param = `include_fields.${index}`;
    throw Refusal.invalid(
      param,
      `${param} must be a path of at most ${MAX_PATH_STEPS} steps, such as data.invoice.total or data.invoice.lines.amount.`,
    );
  }
}

/** With no paths, only the document's id is left. A ping and an erased event hold no more than that anyway. */
export function trimmedEvent(event: Event, paths: readonly string[]): Event {
  if (event.type === PING_TYPE || event.erased) return event;
  const family = familyOf(event.type);
  const selection = new Selection(paths.length > 0 ? paths.map(stepsOf) : [['id'], [family, 'id'], ['object', 'id']]);
  const reference =
    paths.length === 0 && event.aggregateId !== undefined
      ? objectOf([memberOf(family, JSON.stringify({ id: event.aggregateId }))])
      : EMPTY_OBJECT;
  const trim = (payload: Buffer, otherwise: Buffer): Buffer => sharedIndexOf(payload).pruned(selection) ?? otherwise;
  const renditions = Object.entries(event.renditions).map(([dialect, json]): [string, string] => [
    dialect,
    trim(Buffer.from(json), EMPTY_OBJECT).toString(),
  ]);
  return { ...event, data: trim(event.data, reference), renditions: Object.fromEntries(renditions) };
}

/** `data.` in front may be left out. */
function stepsOf(path: string): Path {
  const steps = path.split('.');
  return steps[0] === 'data' ? steps.slice(1) : steps;
}

/**
 * What is left of the paths at one place. Each step is worked out once, so a value costs one look-up however many paths
 * there are.
 */
class Selection implements Choice {
  readonly isWhole: boolean;
  readonly isNothing: boolean;
  private readonly named: ReadonlySet<string | undefined>;
  private readonly members = new Map<string, Selection>();
  private readonly items = new Map<string, Selection>();

  constructor(private readonly paths: readonly Path[]) {
    this.isWhole = paths.some((path) => path.length === 0);
    this.isNothing = paths.length === 0;
    this.named = new Set(paths.map(([step]) => step));
  }

  member(key: string): Selection {
    return this.after(this.members, key, () => false);
  }

  /** A path that names no index goes on into every item. */
  item(index: number): Selection {
    return this.after(this.items, String(index), ([step = '']) => !/^\d+$/.test(step));
  }

  private after(known: Map<string, Selection>, key: string, passesThrough: (path: Path) => boolean): Selection {
    const step = this.named.has(key) ? key : ANY;
    let next = known.get(step);
    if (!next) {
      const left = this.paths.flatMap((path) =>
        path[0] === step || path[0] === ANY ? [path.slice(1)] : passesThrough(path) ? [path] : [],
      );
      known.set(step, (next = new Selection(left)));
    }
    return next;
  }
}
