// A filter as the builder holds it: a list of conditions, of which all or any have to hold. Values stay the text that
// was typed, so that no amount is ever rounded.
import { formatJson, tokensOf } from '../api/exact-json';

export const TESTS = ['equals', 'not_equals', 'in', 'not_in', 'gt', 'gte', 'lt', 'lte', 'exists', 'missing'] as const;
export type Test = (typeof TESTS)[number];

export interface Condition {
  readonly field: string;
  readonly test: Test;
  /** For a list, one a line. */
  readonly value: string;
}

export interface Rules {
  readonly join: 'and' | 'or';
  readonly conditions: readonly Condition[];
}

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const WORDS = ['true', 'false', 'null'];

export const takesValue = (test: Test): boolean => test !== 'exists' && test !== 'missing';
export const takesList = (test: Test): boolean => test === 'in' || test === 'not_in';
const takesNumber = (test: Test): boolean => /^[gl]te?$/.test(test);

function parsed(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}

export const isJson = (text: string): boolean => parsed(text) !== undefined;

/** What looks like a number, true, false or null is one, unless it is typed in double quotes. All else is a string. */
function literalOf(typed: string): string {
  const text = typed.trim();
  return NUMBER.test(text) || WORDS.includes(text) || typeof parsed(text) === 'string' ? text : JSON.stringify(text);
}

function typedFor(literal: string): string {
  const text = parsed(literal);
  return typeof text === 'string' && text !== '' && !/[\r\n]/.test(text) && literalOf(text) === literal
    ? text
    : literal;
}

export function faultOf({ field, test, value }: Condition): 'field' | 'value' | 'number' | undefined {
  if (field.trim() === '') return 'field';
  if (takesValue(test) && value.trim() === '') return 'value';
  return takesNumber(test) && !NUMBER.test(value.trim().replace(/^"(.*)"$/, '$1')) ? 'number' : undefined;
}

function jsonOfCondition(condition: Condition): string {
  const { test, value } = condition;
  const field = `"field":${JSON.stringify(condition.field.trim())}`;
  // The API refuses this, so a condition that is half filled in is neither dropped nor saved as one that nothing meets.
  if (faultOf(condition) === 'value') return `{${field}}`;
  if (!takesValue(test)) return `{${field},"exists":${test === 'exists'}}`;
  const lines = value.split('\n').filter((line) => line.trim());
  const operand = takesList(test) ? `[${lines.map(literalOf).join(',')}]` : literalOf(value);
  const positive = `{${field},"${test.replace('not_', '')}":${operand}}`;
  return test.startsWith('not_') ? `{"not":${positive}}` : positive;
}

/** Empty for no filter. */
export function jsonOf({ join, conditions }: Rules): string {
  const parts = conditions.map(jsonOfCondition);
  return formatJson(parts.length > 1 ? `{"${join}":[${parts.join(',')}]}` : (parts[0] ?? ''));
}

/** A JSON value in which every scalar is a string that holds its spelling. */
type Spelled = string | Spelled[] | { [key: string]: Spelled };

const membersOf = (value: Spelled | undefined): Partial<Record<string, Spelled>> =>
  typeof value === 'object' && !Array.isArray(value) ? value : {};

function conditionOf(node: Spelled): Condition {
  const { not } = membersOf(node);
  const { field, ...tests } = membersOf(not ?? node);
  const [operator, operand = ''] = Object.entries(tests)[0] ?? [];
  const name = operator === 'exists' && operand === 'false' ? 'missing' : `${not ? 'not_' : ''}${operator}`;
  const test = TESTS.find((known) => known === name) ?? 'equals';
  const literals = takesValue(test) ? [operand].flat().filter((item) => typeof item === 'string') : [];
  const path = typeof field === 'string' && parsed(field);
  return { field: typeof path === 'string' ? path : '', test, value: literals.map(typedFor).join('\n') };
}

/** Undefined for a filter that the builder cannot show without changing it. */
export function rulesOf(json: string): Rules | undefined {
  if (json.trim() === '') return { join: 'and', conditions: [] };
  if (!isJson(json)) return undefined;
  const tokens = tokensOf(json);
  const isScalar = (token: string, index: number): boolean => !'{}[]:,'.includes(token) && tokens[index + 1] !== ':';
  const root = parsed(
    tokens.map((token, i) => (isScalar(token, i) ? JSON.stringify(token) : token)).join(''),
  ) as Spelled;
  const join = membersOf(root).or ? 'or' : 'and';
  const list = membersOf(root)[join];
  const rules: Rules = { join, conditions: (Array.isArray(list) ? list : [root]).map(conditionOf) };
  // The reading above is lenient. It counts only if writing it again gives all that was there, in any order of keys.
  return tokensOf(jsonOf(rules)).sort().join() === tokens.toSorted().join() ? rules : undefined;
}
