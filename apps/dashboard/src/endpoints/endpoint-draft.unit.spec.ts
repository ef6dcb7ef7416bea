import { ENGLISH } from '@billhook/languages';
import { setLanguage } from '../language/current';
import endpoints from '../texts/endpoints/en.json';
import { changesIn, draftOf } from './endpoint-draft';

setLanguage(ENGLISH, { endpoints }, 'Acme');

const before = { ...draftOf(), url: 'https://erp.example/hooks', enabled_events: ['*'], rate_limit: '5' };
const changes = (fields) => changesIn({ ...before, ...fields }, before);

it('sends only what was changed, and null for what was emptied', () => {
  expect(changes({})).toBe('{}');
  expect(JSON.parse(changes({ rate_limit: ' ', retry_schedule: '1, 60 300', custom_headers: 'X-A: b:c\n\n' }))).toEqual(
    {
      rate_limit: null,
      retry_schedule: [1, 60, 300],
      custom_headers: { 'X-A': 'b:c' },
    },
  );
  expect(changes({ retry_schedule: 'None' })).toBe('{"retry_schedule":[]}');
});

it('tells all fields from none, and leaves a format alone that was not touched', () => {
  const trimmed = { ...before, format: 'acme', include_fields: 'none' };
  expect(changesIn({ ...trimmed, description: 'ERP' }, trimmed)).toBe('{"description":"ERP"}');
  expect(changesIn(before, trimmed)).toBe('{"format":null,"include_fields":null}');
  expect(changes(trimmed)).toBe('{"format":"acme","include_fields":[]}');
  expect(changes({ include_fields: 'data.a b, data.c,' })).toBe('{"include_fields":["data.a b","data.c"]}');
});

it("keeps the digits of a filter's amounts", () => {
  const filter = '{"field":"data.total","gte":12345678901234567890.10}';
  expect(changes({ filter })).toBe(`{"filter":${filter}}`);
});

it.each([
  ['enabled_events', []],
  ['rate_limit', 'fast'],
  ['retry_schedule', '1, 5m'],
  ['custom_headers', 'no colon'],
  ['custom_headers', 'A: 1\nA: 2'],
  ['filter', '{}, "status": "disabled"'],
])('names %s when it is %j', (param, value) => {
  expect(() => changes({ [param]: value })).toThrow(expect.objectContaining({ param }));
});
