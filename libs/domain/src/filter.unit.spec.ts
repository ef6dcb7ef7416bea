import { Event } from '@billhook/contracts';
import fc from 'fast-check';
import { compileFilter } from './filter';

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
