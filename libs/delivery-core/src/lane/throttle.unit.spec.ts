import { FairShare } from './fair-share';
import { Throttle } from './throttle';

/** One round trip in which every slot is used and every request ends the same way. */
function round(throttle, strain, startedAt, tookMs = 10) {
  const cap = throttle.capFor({});
  for (let i = 0; i < cap; i++) throttle.ended(strain, startedAt, startedAt + tookMs, cap);
  return throttle.capFor({});
}

it('doubles the cap each round trip up to the limit, but not for a slow receiver', () => {
  const throttle = new Throttle();
  expect([1, 2, 3, 4, 5].map((n) => round(throttle, 'none', 100 * n))).toEqual([32, 64, 128, 256, 256]);
  expect(round(new Throttle(), 'none', 0, 5000)).toBe(16);
});

it('halves the cap once for the overloads of one round trip, and not for a prompt error', () => {
  const throttle = new Throttle();
  for (let i = 0; i < 5; i++) throttle.ended('overloaded', 0, 10, 16);
  expect(throttle.capFor({})).toBe(8);
  expect(round(throttle, 'answered', 100)).toBe(8);
});

it('counts a changed rate limit from the last start', () => {
  const throttle = new Throttle();
  throttle.started({ rateLimit: 0.01 }, 5010);
  expect([0.01, 10, undefined].map((rateLimit) => throttle.readyAt({ rateLimit }))).toEqual([105_000, 5100, 0]);
});

it('leaves sockets to a healthy endpoint beside 1,000 hanging ones of its own account, and to other accounts', () => {
  const share = new FairShare(4096);
  const held = Array(1000).fill(0);
  for (let wave = 0; wave < 16; wave++)
    held.forEach((count, lane) => share.admits('a', count) && (held[lane]++, share.take('a', 1)));
  expect([share.admits('a', 0), share.admits('b', 256)]).toEqual([true, true]);
});
