import fc from 'fast-check';
import { SequenceRanges } from './sequence-ranges';

it('gives the shortest stretch that holds every missing number, in whatever order the others came', () => {
  const number = fc.integer({ min: 1, max: 30 });
  fc.assert(
    fc.property(fc.array(number, { maxLength: 80, size: 'max' }), number, number, (added, a, b) => {
      const [after, through] = [Math.min(a, b) - 1, Math.max(a, b)];
      const ranges = new SequenceRanges();
      for (const sequence of added) ranges.add(sequence);
      const missing = Array.from({ length: through - after }, (_, i) => after + 1 + i).filter(
        (n) => !added.includes(n),
      );
      expect(ranges.missing(after, through)).toEqual(
        missing.length === 0 ? undefined : { afterSequence: missing[0] - 1, throughSequence: missing.at(-1) },
      );
    }),
    { seed: 1, numRuns: 500 },
  );
});
