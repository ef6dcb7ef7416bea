import { AdaptiveLinger } from './adaptive-linger';

afterEach(() => jest.restoreAllMocks());

/** Whether a batch is held after a second at this rate. */
async function isHeld(eventsPerSecond, utilization) {
  const clock = jest.spyOn(performance, 'now');
  const linger = new AdaptiveLinger(() => utilization);
  let last;
  for (let ms = 0; ms <= 1000; ms += 10) {
    clock.mockReturnValue(ms);
    last = linger.wait(eventsPerSecond / 100);
  }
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
