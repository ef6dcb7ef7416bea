import { readTraceparent } from './traceparent';

const IDS = '4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7';

it('reads a header from text or bytes', () => {
  expect(readTraceparent(`00-${IDS}-01`)).toBe(`00-${IDS}-01`);
  expect(readTraceparent(Buffer.from(`00-${IDS}-00`))).toBe(`00-${IDS}-00`);
});

it('takes what it knows from a later version', () => {
  expect(readTraceparent(`01-${IDS}-01-more`)).toBe(`00-${IDS}-01`);
});

it.each([
  undefined,
  '',
  `ff-${IDS}-01`,
  `00-${IDS}-01-more`,
  `00-${IDS.toUpperCase()}-01`,
  `00-${'0'.repeat(32)}-00f067aa0ba902b7-01`,
  `00-${IDS.slice(0, 32)}-${'0'.repeat(16)}-01`,
  `00-${IDS}-01, 00-${IDS}-01`,
])('ignores %j', (header) => {
  expect(readTraceparent(header)).toBeUndefined();
});
