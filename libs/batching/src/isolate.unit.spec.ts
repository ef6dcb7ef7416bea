import fc from 'fast-check';
import { isolatingFaults } from './isolate';

const isolation = { isItemFault: (error) => error instanceof RangeError, setAside: (item) => `refused ${item}` };

it('runs each good item once and in order, and sets each bad one aside', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.integer({ min: -2, max: 20 }), { maxLength: 60 }), async (items) => {
      const done: number[] = [];
      const run = async (batch) => {
        if (batch.some((item) => item < 0)) throw new RangeError();
        done.push(...batch);
        return batch.map(String);
      };
      const results = await isolatingFaults(items, run, isolation);
      expect(results).toEqual(items.map((item) => (item < 0 ? `refused ${item}` : String(item))));
      expect(done).toEqual(items.filter((item) => item >= 0));
    }),
    { seed: 1 },
  );
});

it('blames no item for an outage', async () => {
  const run = jest.fn(() => Promise.reject(new Error('away')));
  await expect(isolatingFaults([1, 2, 3], run, isolation)).rejects.toThrow('away');
  expect(run).toHaveBeenCalledTimes(1);
});
