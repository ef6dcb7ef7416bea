import fc from 'fast-check';
import { RETRY_TIERS } from '@billhook/domain';
import { parseRetryAfter, planHop, waitAfter } from './ladder';

it('comes within a second of any due time, through the longest tiers that do not overshoot', () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 30 * 86_400_000 }), (dueAt) => {
      let now = 0;
      for (let hops = 0; dueAt - now >= 1000; hops++) {
        const { tier, releaseAt } = planHop(now, dueAt);
        expect(releaseAt).toBe(now + tier.delayMs);
        expect(RETRY_TIERS.some(({ delayMs }) => delayMs > tier.delayMs && now + delayMs <= dueAt)).toBe(false);
        expect(hops).toBeLessThan(50);
        now = releaseAt;
      }
      expect(now).toBeLessThanOrEqual(dueAt);
      expect(planHop(now, dueAt)).toBeUndefined();
    }),
    { seed: 1, numRuns: 300 },
  );
});

it('lets Retry-After lengthen a wait, up to a day, but not add an attempt', () => {
  expect([
    waitAfter([60], 1, 1000),
    waitAfter([60], 1, 120_000),
    waitAfter([60], 1, Infinity),
    waitAfter([60], 2, 1000),
  ]).toEqual([60_000, 120_000, 86_400_000, undefined]);
});

it.each([
  ['120', 120_000],
  ['Thu, 01 Jan 1970 00:01:00 GMT', 60_000],
  ['Thu Jan  1 00:01:00 1970', 60_000],
  ['-5', 0],
  ['1.5', 0],
  ['soon', 0],
  [undefined, 0],
])('reads Retry-After: %s', (header, ms) => {
  expect(parseRetryAfter(header, 0)).toBe(ms);
});
