import { Batcher } from './batcher';

/** An item is its owner's letter and its size. `arriving` gives the items that come while each batch runs. */
async function batchesOf(first, arriving = (_batchNumber) => []) {
  const batches = [];
  const done = [];
  const batcher = new Batcher<string>(
    async (items) => void done.push(...arriving(batches.push(items.join(' '))).map((item) => batcher.add(item))),
    { maxSize: 10, sizeOf: (item) => Number(item.slice(1)), ownerOf: (item) => item[0] },
  );
  done.push(...first.map((item) => batcher.add(item)));
  for (const promise of done) await promise;
  expect(batcher.load).toBe(0);
  return batches;
}

it('keeps the order of arrival while everything fits', async () => {
  expect(await batchesOf(['a5', 'b1', 'a2'])).toEqual(['a5 b1 a2']);
});

it("lets a small owner pass a large one, and keeps each owner's order", async () => {
  expect(await batchesOf(['a10', 'a9', 'a1', 'a8', 'b1', 'c2'])).toEqual(['b1 c2', 'a10', 'a9 a1', 'a8']);
});

it('does not let a stream of small items starve a large one', async () => {
  const batches = await batchesOf(['a30', 'b1'], (number) => (number < 6 ? ['b1'] : []));
  expect(batches.slice(0, 2)).toEqual(['b1', 'a30']);
});
