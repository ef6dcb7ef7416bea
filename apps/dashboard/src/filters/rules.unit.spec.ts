import fc from 'fast-check';
import { tokensOf } from '../api/exact-json';
import { faultOf, jsonOf, rulesOf, type Test } from './rules';

const compact = (json: string) => tokensOf(json).join('');
const written = (test: Test, value: string) =>
  compact(jsonOf({ join: 'and', conditions: [{ field: 'data.x', test, value }] }));

it.each<[Test, string, string]>([
  ['gte', ' 12345678901234567890.10 ', '{"field":"data.x","gte":12345678901234567890.10}'],
  ['equals', '0042', '{"field":"data.x","equals":"0042"}'],
  ['equals', '"42"', '{"field":"data.x","equals":"42"}'],
  ['equals', 'a", "or": "b', '{"field":"data.x","equals":"a\\", \\"or\\": \\"b"}'],
  ['not_in', 'Ruiz, S.L.\n\n10.50\nnull', '{"not":{"field":"data.x","in":["Ruiz, S.L.",10.50,null]}}'],
  ['missing', 'left over', '{"field":"data.x","exists":false}'],
  ['equals', ' ', '{"field":"data.x"}'],
])('writes %s %j', (test, value, json) => expect(written(test, value)).toBe(json));

it('does not guess what a comma in an amount means', () => {
  expect(faultOf({ field: 'data.x', test: 'gt', value: '1,000' })).toBe('number');
});

it('reads back any value that a list of conditions holds, and changes none', () => {
  const literal = fc.oneof(
    fc.oneof(fc.string(), fc.constantFrom('1', 'true', '"a"', ' a', 'a\nb', '{}', ':')).map((s) => JSON.stringify(s)),
    fc.constantFrom('10.50', '-0', '1E+400', '12345678901234567890', 'null', 'false'),
  );
  const condition = fc.oneof(
    literal.map((value) => `{"field":"data.a","equals":${value}}`),
    fc.array(literal, { minLength: 1 }).map((values) => `{"not":{"field":"type","in":[${values.join(',')}]}}`),
  );
  const property = fc.property(fc.array(condition, { minLength: 2 }), (conditions) => {
    const json = `{"or":[${conditions.join(',')}]}`;
    expect(compact(jsonOf(rulesOf(json)))).toBe(json);
  });
  fc.assert(property, { seed: 16 });
});

it('reads keys in any order', () => {
  expect(rulesOf('{"lt": 1.0, "field": "data.x"}').conditions).toEqual([{ field: 'data.x', test: 'lt', value: '1.0' }]);
});

it.each([
  '{"and":[{"field":"type","equals":1},{"or":[{"field":"type","equals":2},{"field":"type","equals":3}]}]}',
  '{"field":"data.x","gt":1,"lt":2}',
  '{"field":"data.x","gt":1,"gt":2}',
  '{"not":{"field":"data.x","gt":1}}',
  '{"not":{"field":"data.x","exists":false}}',
  '{"field":"data.x","equals":{"a":1}}',
  '{"field":',
  '[]',
  'null',
])('leaves %s to the JSON editor', (json) => expect(rulesOf(json)).toBeUndefined());
