import { checkOwnIdentity, parseOwnTime } from './own-identity';

const TIME = Date.UTC(2026, 6, 1, 8);

it.each([
  ['2026-07-01T08:00:00Z', TIME],
  ['2026-07-01t08:00:00.5z', TIME + 500],
  ['2026-07-01T10:00:00+02:00', TIME],
  ['2026-07-01T02:30:00-0530', TIME],
  ['2026-07-01 10:00:00.123456+02', TIME + 123],
  [TIME / 1000, TIME],
  [TIME / 1000 + 0.25, TIME + 250],
])('reads %p as a time', (given, ms) => expect(parseOwnTime(given)).toBe(ms));

it.each([
  '',
  '2026-07-01',
  '2026-07-01T08:00:00',
  '2026-02-30T08:00:00Z',
  '2026-13-01T08:00:00Z',
  '2026-07-01T25:00:00Z',
  NaN,
])('refuses %p as a time', (given) => expect(() => parseOwnTime(given)).toThrow('created must be'));

it.each([-1, TIME * 1000, Infinity])('refuses a time of %p ms', (ms) =>
  expect(() => checkOwnIdentity(undefined, ms)).toThrow('created must not'),
);

it.each(['', 'a b', 'a\r\nb', 'ñ', '..', 'before_1', 'x'.repeat(256)])('refuses the id %p', (id) =>
  expect(() => checkOwnIdentity(id, undefined)).toThrow('id must be'),
);
