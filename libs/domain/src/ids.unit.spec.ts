import { newId, timeOfId } from './ids';

it('makes UUIDs of version 7 that sort in the order they were made, with every random digit in use', () => {
  const before = Date.now();
  const ids = Array.from({ length: 20_000 }, newId);
  expect(ids.filter((id) => !/^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(id))).toEqual([]);
  expect(ids).toEqual(ids.toSorted());
  expect(timeOfId(ids[0])).toBeGreaterThanOrEqual(before);
  expect(new Set(ids.map((id) => id.slice(19))).size).toBe(ids.length);
  const variety = [...Array(17).keys()].map((place) => new Set(ids.map((id) => id[19 + place])).size);
  expect(variety).toEqual([4, 16, 16, 16, 1, ...Array(12).fill(16)]);
});
