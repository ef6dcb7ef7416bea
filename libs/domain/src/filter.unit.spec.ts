import { Event } from '@billhook/contracts';
import { JsonNode } from '@billhook/raw-json';
import fc from 'fast-check';
import { compileFilter, failedCondition } from './filter';
import { mismatchOf, patternCovers } from './matching';

const passes = (filter, data) =>
  compileFilter(filter)(Event.fromPartial({ type: 'invoice.paid', data: Buffer.from(data) }));

it('compares amounts exactly, however they are written', () => {
  const written = (cents, style) => {
    const plain = `${cents < 0n ? '-' : ''}${String(cents < 0n ? -cents : cents)
      .padStart(3, '0')
      .replace(/\d\d$/, '.$&')}`;
    return [plain, `${plain}000`, `"${plain}"`, `${cents}e-2`][style];
  };
  const cents = fc.oneof(fc.bigInt(-300n, 300n), fc.bigInt(-(10n ** 30n), 10n ** 30n));
  fc.assert(
    fc.property(
      cents,
      fc.oneof(fc.bigInt(-1n, 1n), cents),
      fc.nat(3),
      fc.nat(3),
      (a, difference, style, boundStyle) => {
        const b = a + difference;
        const results = ['gt', 'gte', 'lt', 'lte'].map((operator) =>
          passes(`{"field":"data.n","${operator}":${written(b, boundStyle)}}`, `{"n":${written(a, style)}}`),
        );
        expect(results).toEqual([a > b, a >= b, a < b, a <= b]);
      },
    ),
    { seed: 1, numRuns: 1000 },
  );
});

it('combines conditions as Boolean logic does', () => {
  const { node } = fc.letrec((tie) => ({
    node: fc.oneof(
      { maxDepth: 3 },
      fc.boolean().map((truth) => [{ field: 'type', equals: truth ? 'invoice.paid' : 'other' }, truth]),
      tie('node').map(([filter, truth]) => [{ not: filter }, !truth]),
      fc.tuple(tie('node'), tie('node')).map(([a, b]) => [{ and: [a[0], b[0]] }, a[1] && b[1]]),
      fc.tuple(tie('node'), tie('node')).map(([a, b]) => [{ or: [a[0], b[0]] }, a[1] || b[1]]),
    ),
  }));
  fc.assert(
    fc.property(node, ([filter, truth]) => passes(JSON.stringify(filter), '{}') === truth),
    { seed: 1, numRuns: 500 },
  );
});

it.each([
  ['{"field":"data.lines.0.vat","in":[21,10]}', true],
  ['{"field":"data.name","equals":"Mu\\u00f1oz"}', true],
  ['{"field":"data.name","gt":1}', false],
  ['{"field":"data.lines.0.vat","in":["21.0",true,null]}', false],
  ['{"field":"data.lines.0.vat","equals":0.21e2}', true],
  ['{"field":"data.lines.length","exists":true}', false],
  ['{"field":"data.none","in":["null",0,false]}', false],
  ['{"field":"data.none","exists":true}', false],
  ['{"field":"data.constructor","exists":false}', true],
  ['{"field":"company_id","equals":null}', true],
])('%s is %s', (filter, expected) => {
  expect(passes(filter, '{"lines":[{"vat":21.0}],"name":"Muñoz","none":null}')).toBe(expected);
});

it.each([
  ['{}', 'filter'],
  ['{"or":[]}', 'filter.or'],
  ['{"field":"id","equals":1}', 'filter.field'],
  ['{"not":{"field":"data.a","gt":"x"}}', 'filter.not.gt'],
])('refuses %s', (filter, param) => {
  expect(() => compileFilter(filter)).toThrow(expect.objectContaining({ param }));
});

it("scans an event's data once for all filters", () => {
  const lines = Array.from({ length: 3200 }, (_, n) => ({ amount: `${n}.50` }));
  const event = Event.fromPartial({ type: 'invoice.paid', data: Buffer.from(JSON.stringify({ lines })) });
  const filters = Array.from({ length: 100 }, (_, endpoint) => {
    const and = Array.from({ length: 32 }, (_, n) => ({ field: `data.lines.${32 * endpoint + n}.amount`, lt: 3199 }));
    return JSON.stringify({ and });
  });
  const scans = jest.spyOn(JsonNode, 'of');
  const passed = filters.filter((filter) => !mismatchOf({ events: ['*'], filter }, event, event.type));
  expect(passed).toEqual(filters.slice(0, 99));
  expect(failedCondition(filters[99], event)).toBe('{"field":"data.lines.3199.amount","lt":3199}');
  expect(scans.mock.calls.filter(([bytes]) => bytes.buffer === event.data.buffer)).toHaveLength(1);
  scans.mockRestore();
});

it('finds in a long list of patterns what trying each would find', () => {
  const name = fc
    .array(fc.constantFrom('a', 'b', 'ab', 'c'), { minLength: 1, maxLength: 3 })
    .map((parts) => parts.join('.'));
  const pattern = fc.tuple(name, fc.constantFrom('', '.*', '*')).map((parts) => parts.join(''));
  fc.assert(
    fc.property(fc.array(pattern, { minLength: 9 }), fc.boolean(), name, (some, all, type) => {
      const events = all ? [...some, '*'] : some;
      return !mismatchOf({ events }, Event.fromPartial({}), type) === events.some((one) => patternCovers(one, type));
    }),
    { seed: 1, numRuns: 500 },
  );
});
