// An endpoint's filter is JSON:
//   {"and": [filter, …]}   {"or": [filter, …]}   {"not": filter}
//   {"field": "data.invoice.total", "gte": 100.50}, with equals, in, exists, gt, gte, lt or lte
// Both the filter and the event are read as raw JSON, so that amounts are compared exactly.
import type { Event } from '@billhook/contracts';
import { itemsOf, kindOf, membersOf, textOf, valueAt } from '@billhook/raw-json';
import { compareDecimals, type Decimal, parseDecimal } from './decimal';
import { readingJson } from './json-input';
import { quoted, Refusal } from './refusal';

export type Filter = (event: Event) => boolean;
type Test = (value: Buffer | undefined) => boolean;

/** Filters are limited in size, because each condition may scan the payload, on a thread that all accounts share. */
const MAX_CONDITIONS = 32;
const MAX_BYTES = 8192;
const MAX_PATH_STEPS = 12;

const ENVELOPE_FIELDS = new Map<string, (event: Event) => string | number | boolean | undefined>([
  ['type', (event) => event.type],
  ['aggregate_id', (event) => event.aggregateId],
  ['company_id', (event) => event.companyId],
  ['correlation_id', (event) => event.correlationId],
  ['livemode', (event) => event.livemode],
  ['sequence', (event) => event.sequence],
]);

const COMPARISONS = new Map<string, (order: number) => boolean>([
  ['gt', (order) => order > 0],
  ['gte', (order) => order >= 0],
  ['lt', (order) => order < 0],
  ['lte', (order) => order <= 0],
]);

/** Refuses a bad filter, naming the part that is wrong. */
export function compileFilter(json: string): Filter {
  const bytes = Buffer.from(json);
  if (bytes.length > MAX_BYTES) throw Refusal.invalid('filter', `filter is longer than ${MAX_BYTES} bytes.`);
  return readingJson('filter', () => compile(bytes, 'filter', { conditions: 0 }));
}

/**
 * The smallest part of the filter, as it was written, that is enough to keep the event out; undefined if it passes.
 * An `or` fails only as a whole, and so does a `not`.
 */
export function failedCondition(json: string, event: Event): string | undefined {
  const fails = (node: Buffer): boolean => !compile(node, 'filter', { conditions: 0 })(event);
  let failed: Buffer | undefined;
  for (let part = [Buffer.from(json) as Buffer].find(fails); part;) {
    failed = part;
    const all = valueAt(part, ['and']);
    part = all && itemsOf(all)?.find(fails);
  }
  return failed?.toString();
}

function compile(node: Buffer, param: string, count: { conditions: number }): Filter {
  const members = membersOf(node);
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

function reader(field: Buffer | undefined, param: string): (event: Event) => Buffer | undefined {
  const name = field && kindOf(field) === 'string' ? textOf(field) : '';
  const fromEnvelope = ENVELOPE_FIELDS.get(name);
  if (fromEnvelope) return (event) => Buffer.from(JSON.stringify(fromEnvelope(event) ?? null));
  const [root, ...path] = name.split('.');
  if (root !== 'data' || path.length === 0 || path.length > MAX_PATH_STEPS || path.includes('')) {
    const names = [...ENVELOPE_FIELDS.keys()].join(', ');
    throw Refusal.invalid(param, `${param} must be a path such as data.invoice.total, or one of ${names}.`);
  }
  return (event) => valueAt(event.data, path);
}

function test(operator: string, operand: Buffer, parent: string): Test {
  const param = `${parent}.${operator.slice(0, 40)}`;
  if (operator === 'equals') return equalTo(operand, param);
  if (operator === 'in') {
    const options = listOf(operand, param).map((item, index) => equalTo(item, `${param}.${index}`));
    return (value) => options.some((holds) => holds(value));
  }
  if (operator === 'exists') {
    if (kindOf(operand) !== 'boolean') throw Refusal.invalid(param, `${param} must be true or false.`);
    const wanted = operand.toString() === 'true';
    return (value) => (value !== undefined && kindOf(value) !== 'null') === wanted;
  }
  const holds = COMPARISONS.get(operator);
  if (!holds) throw Refusal.invalid(param, `${quoted(operator)} is not one of equals, in, exists, gt, gte, lt, lte.`);
  return comparedTo(operand, param, holds);
}

function equalTo(operand: Buffer, param: string): Test {
  switch (kindOf(operand)) {
    case 'number':
      return comparedTo(operand, param, (order) => order === 0);
    case 'string': {
      const wanted = textOf(operand);
      return (value) => value !== undefined && kindOf(value) === 'string' && textOf(value) === wanted;
    }
    case 'boolean':
    case 'null':
      return (value) => value?.equals(operand) ?? false;
    default:
      throw Refusal.invalid(param, `${param} must be a string, a number, true, false or null.`);
  }
}

function comparedTo(operand: Buffer, param: string, holds: (order: number) => boolean): Test {
  const bound = amountOf(operand);
  if (!bound) throw Refusal.invalid(param, `${param} must be a number, or a string that holds one.`);
  return (value) => {
    const amount = value && amountOf(value);
    return amount !== undefined && holds(compareDecimals(amount, bound));
  };
}

/** Money often travels as a string, such as "4840.0". */
function amountOf(value: Buffer): Decimal | undefined {
  return parseDecimal(kindOf(value) === 'string' ? textOf(value) : value.toString('latin1'));
}

function listOf(operand: Buffer, param: string): Buffer[] {
  const items = itemsOf(operand);
  if (!items?.length) throw Refusal.invalid(param, `${param} must be an array with at least one item.`);
  return items;
}
