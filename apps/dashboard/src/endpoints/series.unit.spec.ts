import { seriesOf } from './series';

it('adds buckets up into steps, weighs their latency, and keeps the empty steps', () => {
  const from = Date.parse('2026-03-01T09:00:00Z');
  const buckets = [
    { start: '2026-03-01T08:55:00Z', delivered: 50, failed: 0, mean_duration_ms: 1 },
    { start: '2026-03-01T09:00:00Z', delivered: 9, failed: 0, mean_duration_ms: 10 },
    { start: '2026-03-01T09:55:00Z', delivered: 0, failed: 1, mean_duration_ms: 1010 },
  ];
  expect(seriesOf(buckets, from, 3_600_000, 2)).toEqual([
    { start: from, delivered: 9, failed: 1, latency: 110 },
    { start: from + 3_600_000, delivered: 0, failed: 0, latency: null },
  ]);
});
