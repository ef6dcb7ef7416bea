import { TokenCache } from './token-cache';

const MINUTE = 60_000;

function holding(token, lifetimeMs = 60 * MINUTE) {
  const cache = new TokenCache();
  cache.record({ token, lifetimeMs }, 0, 100);
  return cache;
}

it('asks for the next token early, and goes on with this one while the issuer fails', () => {
  const cache = holding('a');
  expect([cache.isDue(54 * MINUTE), cache.isDue(55 * MINUTE)]).toEqual([false, true]);
  cache.record({ problem: 'down' }, 55 * MINUTE, 55 * MINUTE);
  expect([cache.isDue(55 * MINUTE + 999), cache.isDue(55 * MINUTE + 1000)]).toEqual([false, true]);
  expect([cache.tokenAt(59 * MINUTE), cache.tokenAt(59.5 * MINUTE)]).toEqual(['a', undefined]);
});

it('doubles the wait for a failing issuer up to a bound, and bounds its Retry-After', () => {
  const cache = new TokenCache();
  const waits = Array.from(
    { length: 7 },
    () => (cache.record({ problem: 'down' }, 0, 0), cache.mayAskAt(false) / 1000),
  );
  expect([...waits, cache.mayAskAt(true) / 1000]).toEqual([1, 2, 4, 8, 16, 30, 30, 1]);
  cache.record({ problem: 'busy', retryAfterMs: Infinity }, 0, 0);
  expect([cache.mayAskAt(false), cache.mayAskAt(true)]).toEqual([5 * MINUTE, 5 * MINUTE]);
});

it('keeps a new token through late refusals of the old one, and through its own for a while', () => {
  const cache = holding('a');
  expect([cache.rejected('a', 200, false), cache.tokenAt(200)]).toEqual([true, undefined]);
  cache.record({ token: 'b', lifetimeMs: MINUTE }, 200, 300);
  expect([cache.rejected('a', 400, false), cache.rejected('b', 400, false), cache.tokenAt(400)]).toEqual([
    true,
    false,
    'b',
  ]);
  cache.accepted();
  expect(cache.rejected('b', 500, false)).toBe(true);
});
