import { JsonNode } from '@billhook/raw-json';
import { compileFilter } from './filter';
import { fieldsIn, unknownFieldsOf } from './filter-fields';

const nodes = (...texts: string[]) => texts.map((text) => JsonNode.of(Buffer.from(text)));
const payloads = nodes(
  '{"invoice":{"total":10.50,"note":null,"lines":[{"sku":"A"},{"tax":21}],"a.b":1,"":2,"tags":[]}}',
  '{"invoice":{"total":7,"note":"late"}}',
);
const schemas = nodes('{"properties":{"meta":{"type":"object"},"parts":{"items":{"properties":{"id":true}}}}}');

it('finds the fields that a filter can name, with their first values as written', () => {
  expect(fieldsIn(payloads, schemas)).toEqual([
    { field: 'data.invoice.total', example: '10.50' },
    { field: 'data.invoice.note', example: 'late' },
    { field: 'data.invoice.lines.0.sku', example: 'A' },
    { field: 'data.parts.0.id' },
  ]);
});

it('stays within bounds on wide and deep payloads, and suggests only what a filter accepts', () => {
  const wide = JSON.stringify(
    Object.fromEntries(Array.from({ length: 5000 }, (_, i) => [`k${i}`, 'x'.repeat(i % 200)])),
  );
  const fields = fieldsIn(nodes(`${'{"v":1,"a":'.repeat(30)}1${'}'.repeat(30)}`, wide), []);
  expect(fields).toHaveLength(500);
  expect(Math.max(...fields.map(({ example = '' }) => example.length))).toBeLessThan(100);
  for (const { field } of fields) expect(() => compileFilter(JSON.stringify({ field, exists: true }))).not.toThrow();
});

it('names the paths that lead nowhere, at any depth of the filter', () => {
  const [known, typo] = [
    ['type', 'data.invoice.lines.1.tax', 'data.parts.3.id', 'data.meta'],
    ['data.invoice.totl', 'data.total'],
  ].map((fields) => fields.map((field) => ({ field, exists: true })));
  const filter = JSON.stringify({ and: [...known, { not: { or: [...typo, ...typo] } }] });
  expect(unknownFieldsOf(filter, payloads, schemas)).toEqual(['data.invoice.totl', 'data.total']);
});
