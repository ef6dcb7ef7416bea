import { hasPassed } from './watermark';

const lags = (...partitions) => [
  { topic: 'events.invoice', partitions: partitions.map(([finished, end]) => ({ finished, end })) },
];

it('waits for a stalled partition, however far the others have come', () => {
  expect(hasPassed(lags([0, 10], [0, 10]), lags([9, 10], [5000, 5010]))).toBe(false);
  expect(hasPassed(lags([0, 10], [0, 10]), lags([10, 20], [5000, 5010]))).toBe(true);
});

it('does not wait for offsets that Kafka has lost', () => {
  expect(hasPassed(lags([90, 100]), lags([3, 3]))).toBe(true);
  expect(hasPassed(lags([90, 100]), lags([2, 3]))).toBe(false);
});
