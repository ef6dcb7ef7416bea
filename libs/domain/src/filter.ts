// An endpoint's filter is JSON:
//   {"and": [filter, …]}   {"or": [filter, …]}   {"not": filter}
//   {"field": "data.invoice.total", "gte": 100.50}, with equals, in, exists, gt, gte, lt or lte
// Both the filter and the event are read as raw JSON, so that amounts are compared exactly. An event's data is scanned
// once for all filters, and each of its values is decoded once.
import type { Event } from '@billhook/contracts';
import { JsonNode, sharedIndexOf } from '@billhook/raw-json';
import { compareDecimals, type Decimal, parseDecimal } from './decimal';
import { readingJson } from './json-input';
import { quoted, Refusal } from './refusal';

export type Filter = (event: Event) => boolean;
type Test = (value: JsonNode | undefined) => boolean;

/** Filters are limited in size, because every event is tried against them on a thread that all accounts share. */
const MAX_CONDITIONS = 32;
const MAX_BYTES = 8192;
export const MAX_PATH_STEPS = 12;

const ENVELOPE_FIELDS = new Map([
  ['type', envelopeField((event) => event.type)],
  ['aggregate_id', envelopeField((event) => event.aggregateId)],
  ['company_id', envelopeField((event) => event.companyId)],
  ['correlation_id', envelopeField((event) => event.correlationId)],
  ['livemode', envelopeField((event) => event.livemode)],
  ['sequence', envelopeField((event) => event.sequence)],
]);

const COMPARISONS = new Map<string, (order: number) => boolean>([
  ['gt', (order) => order > 0],
  ['gte', (order) => order >= 0],
  ['lt', (order) => order < 0],
  ['lte', (order) => order <= 0],
]);

const amounts = new WeakMap<JsonNode, Decimal | null>();

/** Refuses a bad filter, naming the part that is wrong. */
export function compileFilter(json: string): Filter {
  const bytes = Buffer.from(json);
  if (bytes.length > MAX_BYTES) throw Refusal.invalid('filter', `filter is longer than ${MAX_BYTES} bytes.`);
  return readingJson('filter', () => compile(JsonNode.of(bytes), 'filter', { conditions: 0 }));
}

/**
 * The smallest part of the filter, as it was written, that is enough to keep the event out; undefined if it passes.
 * An `or` fails only as a whole, and so does a `not`.
 */
export function failedCondition(json: string, event: Event): string | undefined {
  const fails = (node: JsonNode): boolean => !compile(node, 'filter', { conditions: 0 })(event);
  let failed: JsonNode | undefined;
  for (let part = [JsonNode.of(Buffer.from(json))].find(fails); part;) {
    failed = part;
    part = part.at(['and'])?.items()?.find(fails);
  }
  return failed?.bytes.toString();
}

function compile(node: JsonNode, param: string, count: { conditions: number }): Filter {
  const members = node.members();
  const [first] = members ?? [];
  if (!members || !first) throw Refusal.invalid(param, `${param} must be an object with and, or, not or field.`);
  const [key, operand] = first;
  if (members.length === 1 && key === 'not') {
    const inner = compile(operand, `${param}.not`, count);
    return (event) => !inner(event);
  }
  if (members.length === 1 && (key === 'and' || key === 'or')) {
    const parts = listOf(operand, `${param}.${key}`).map((item, i) => compile(item, `${param}.${key}.${i}`, count));
    return key === 'and' ? (event) => parts.every((part) => part(event)) : (event) => parts.some((part) => part(event));
  }
  if (++count.conditions > MAX_CONDITIONS) {
    throw Refusal.invalid('filter', `filter has more than ${MAX_CONDITIONS} conditions.`);
  }
  const read = reader(members.find(([name]) => name === 'field')?.[1], `${param}.field`);
  const tests = members.filter(([name]) => name !== 'field').map(([name, value]) => test(name, value, param));
  if (tests.length === 0) throw Refusal.invalid(param, `${param} needs equals, in, exists, gt, gte, lt or lte.`);
  return (event) => {
    const value = read(event);
    return tests.every((holds) => holds(value));
  };
}

function reader(field: JsonNode | undefined, param: string): (event: Event) => JsonNode | undefined {
  const name = field?.kind === 'string' ? field.text : '';
  const fromEnvelope = ENVELOPE_FIELDS.get(name);
  if (fromEnvelope) return fromEnvelope;
  const [root, ...path] = name.split('.');
  if (root !== 'data' || path.length === 0 || path.length > MAX_PATH_STEPS || path.includes('')) {
    const names = [...ENVELOPE_FIELDS.keys()].join(', ');
    throw Refusal.invalid(param, `${param} must be a path such as data.invoice.total, or one of ${names}.`);
  }
  return (event) => sharedIndexOf(event.data).at(path);
}

/** Keeps the last value, because all the filters of an account ask for it in turn. */
function envelopeField(read: (event: Event) => string | number | boolean | undefined): (event: Event) => JsonNode {
  let last: { value: unknown; node: JsonNode } | undefined;
  return (event) => {
    const value = read(event) ?? null;
    if (last?.value !== value) last = { value, node: JsonNode.of(Buffer.from(JSON.stringify(value))) };
    return last.node;
  };
}

function test(operator: string, operand: JsonNode, parent: string): Test {
  const param = `${parent}.${operator.slice(0, 40)}`;
  if (operator === 'equals') return oneOf([operand], () => param);
  if (operator === 'in') return oneOf(listOf(operand, param), (index) => `${param}.${index}`);
  if (operator === 'exists') {
    if (operand.kind !== 'boolean') throw Refusal.invalid(param, `${param} must be true or false.`);
    const wanted = operand.text === 'true';
    return (value) => (value !== undefined && value.kind !== 'null') === wanted;
  }
  const holds = COMPARISONS.get(operator);
  if (!holds) throw Refusal.invalid(param, `${quoted(operator)} is not one of equals, in, exists, gt, gte, lt, lte.`);
  const bound = readAmount(operand);
  if (!bound) throw Refusal.invalid(param, `${param} must be a number, or a string that holds one.`);
  return (value) => {
    const amount = value && amountOf(value);
    return amount !== undefined && holds(compareDecimals(amount, bound));
  };
}

/** A number also equals a string that holds it, but a string equals only itself. */
function oneOf(options: readonly JsonNode[], paramOf: (index: number) => string): Test {
  const [strings, numbers, words] = [new Set<string>(), new Set<string>(), new Set<string>()];
  for (const [index, option] of options.entries()) {
    if (option.kind === 'object' || option.kind === 'array')
      throw Refusal.invalid(paramOf(index), `${paramOf(index)} must be a string, a number, true, false or null.`);
    const amount = option.kind === 'number' ? readAmount(option) : undefined;
    if (amount) numbers.add(amount.canonical);
    else (option.kind === 'string' ? strings : words).add(option.text);
  }
  return (value) => {
    if (value === undefined) return false;
    if (value.kind === 'boolean' || value.kind === 'null') return words.has(value.text);
    if (value.kind === 'string' && strings.has(value.text)) return true;
    return numbers.size > 0 && numbers.has(amountOf(value)?.canonical ?? '');
  };
}

function amountOf(value: JsonNode): Decimal | undefined {
  let amount = amounts.get(value);
  if (amount === undefined) amounts.set(value, (amount = readAmount(value) ?? null));
  return amount ?? undefined;
}

/** Money often travels as a string, such as "4840.0". */
function readAmount(value: JsonNode): Decimal | undefined {
  return value.kind === 'string' || value.kind === 'number' ? parseDecimal(value.text) : undefined;
}

function listOf(operand: JsonNode, param: string): JsonNode[] {
  const items = operand.items();
  if (!items?.length) throw Refusal.invalid(param, `${param} must be an array with at least one item.`);
  return items;
}
