import fc from 'fast-check';
import { assignPartitions } from './assigner';

it('never gives away a partition that another member still owns, and is even after the second round', () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 6 }),
      fc.array(fc.nat(7), { minLength: 1, maxLength: 24 }),
      (size, owners) => {
        const members = Array.from({ length: size }, (_, m) => ({
          id: `m${m}`,
          owned: owners.flatMap((owner, partition) => (owner === m ? [partition] : [])),
        }));
        const first = assignPartitions(members, owners.length);
        for (const [id, partitions] of first)
          for (const partition of partitions) expect(members[owners[partition]]?.id ?? id).toBe(id);

        const second = [
          ...assignPartitions(
            [...first].map(([id, owned]) => ({ id, owned })),
            owners.length,
          ).values(),
        ];
        expect(second.flat().sort((a, b) => a - b)).toEqual([...owners.keys()]);
        const sizes = second.map(({ length }) => length);
        expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
      },
    ),
    { seed: 1, numRuns: 1000 },
  );
});
