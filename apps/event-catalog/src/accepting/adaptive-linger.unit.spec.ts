import { AdaptiveLinger } from './adaptive-linger';

afterEach(() => jest.restoreAllMocks());

/** Whether a batch is held after a second at this rate, which some accounts share. The last batch may be another's. */
async function isHeld(eventsPerSecond, utilization, { accounts = 1, lastFrom = undefined } = {}) {
  const clock = jest.spyOn(performance, 'now');
  const linger = new AdaptiveLinger(() => utilization);
  let last;
  for (let ms = 0; ms <= 1000; ms += 10) {
    clock.mockReturnValue(ms);
    last = linger.wait(Array.from({ length: eventsPerSecond / 100 }, (_, n) => ({ accountId: `a${n % accounts}` })));
  }
  if (lastFrom) last = linger.wait([{ accountId: lastFrom }]);
  const held = await Promise.race([last.then(() => false), new Promise((resolve) => setImmediate(resolve, true))]);
  clock.mockReturnValue(2000);
  await last;
  return held;
}

it.each([
  [100, 1, false],
  [500, 0.5, false],
  [500, 0.9, true],
  [1200, 0.1, true],
])('at %d events a second and a utilization of %d, holding a batch is %s', async (rate, utilization, held) => {
  expect(await isHeld(rate, utilization)).toBe(held);
});

it.each([
  [1, 'a0', true],
  [1, 'small', false],
  [2, 'small', true],
  [12, 'small', true],
])('under the load of %d accounts, holding an event of %s is %s', async (accounts, lastFrom, held) => {
  expect(await isHeld(1200, 1, { accounts, lastFrom })).toBe(held);
});
