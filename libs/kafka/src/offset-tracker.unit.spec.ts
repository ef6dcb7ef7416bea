import fc from 'fast-check';
import { OffsetTracker } from './offset-tracker';

it('always offers the lowest unfinished offset, in whatever order records begin and finish', () => {
  const step = fc.record({ begins: fc.boolean(), pick: fc.nat() });
  fc.assert(
    fc.property(fc.array(step, { size: 'large' }), (steps) => {
      const tracker = new OffsetTracker(5);
      const open = new Map();
      let end = 5;
      for (const { begins, pick } of steps) {
        const offset = begins || open.size === 0 ? end + (pick % 3) : [...open.keys()][pick % open.size];
        if (open.has(offset)) {
          open.get(offset)();
          open.delete(offset);
        } else {
          open.set(offset, tracker.begin(offset));
          end = offset + 1;
        }
        expect(tracker.committable).toBe(Math.min(end, ...open.keys()));
      }
    }),
    { seed: 1, numRuns: 100 },
  );
});
