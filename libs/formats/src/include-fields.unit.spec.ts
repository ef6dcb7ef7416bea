import { Event } from '@billhook/contracts';
import fc from 'fast-check';
import { checkIncludeFields, trimmedEvent } from '.';

const DATA = String.raw`{"invoice":{"id":7,"t\u006ftal": 10.50,"lines":[{"sum":1.0,"x":1},{"x":2},{"sum":3e0}]},"client":{"id":"c","iban":"DE1"}}`;
const trim = (paths: string[], data = DATA, fields = {}) =>
  trimmedEvent(Event.fromPartial({ type: 'invoice.paid', data: Buffer.from(data), ...fields }), paths);

it.each([
  [['data.client.id', 'invoice.total'], String.raw`{"invoice":{"t\u006ftal": 10.50},"client":{"id":"c"}}`],
  [['data.invoice.lines.sum'], '{"invoice":{"lines":[{"sum":1.0},{},{"sum":3e0}]}}'],
  [['data.invoice.lines.*.sum', 'data.invoice.lines.1'], '{"invoice":{"lines":[{"sum":1.0},{"x":2},{"sum":3e0}]}}'],
  [['data.invoice.lines.1.x'], '{"invoice":{"lines":[{"x":2}]}}'],
  [['data.*.id'], '{"invoice":{"id":7},"client":{"id":"c"}}'],
  [['data.client.id', 'data.client'], '{"client":{"id":"c","iban":"DE1"}}'],
  [['data.client.iban.country', 'data.none'], '{}'],
  [['data'], DATA],
  [[], '{"invoice":{"id":7}}'],
])('keeps %j', (paths, expected) => expect(trim(paths).data.toString()).toBe(expected));

it('falls back on the aggregate id for a thin reference, and trims renditions too', () => {
  const event = trim([], '{"total":1}', { aggregateId: 'inv_1', renditions: { faktoora: '{"id":5,"iban":"DE1"}' } });
  expect([event.data.toString(), event.renditions]).toEqual(['{"invoice":{"id":"inv_1"}}', { faktoora: '{"id":5}' }]);
});

it('keeps exactly the values that a path covers', () => {
  const key = fc.constantFrom('a', 'b', 'c');
  const { object } = fc.letrec((tie) => ({
    object: fc.dictionary(key, tie('value')),
    value: fc.oneof({ maxDepth: 3 }, fc.nat(), tie('object'), fc.array(tie('object'), { maxLength: 2 })),
  }));
  const leavesOf = (value, path = ''): string[] =>
    typeof value === 'number'
      ? [`${path}.${value}`]
      : Object.entries(value).flatMap(([step, inner]) =>
          leavesOf(inner, Array.isArray(value) ? path : `${path}.${step}`),
        );
  const path = fc.array(key, { minLength: 1, maxLength: 3 }).map((steps) => steps.join('.'));
  const property = fc.property(object, fc.array(path, { minLength: 1 }), (data, paths) => {
    const kept = JSON.parse(trim(paths, JSON.stringify(data, null, paths.length % 2)).data.toString());
    expect(leavesOf(kept)).toEqual(leavesOf(data).filter((leaf) => paths.some((one) => leaf.startsWith(`.${one}.`))));
  });
  fc.assert(property, { seed: 20261224, numRuns: 500 });
});

it.each(['', 'data.', 'a..b', 'lines[0]', ' a', 'a\nb', 'a.'.repeat(12) + 'a'])('refuses the path %j', (path) => {
  expect(() => checkIncludeFields(['id', path])).toThrow(expect.objectContaining({ param: 'include_fields.1' }));
});
