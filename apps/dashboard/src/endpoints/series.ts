import type { Bucket } from '../api/types';

export interface Point {
  readonly start: number;
  readonly delivered: number;
  readonly failed: number;
  /** Null where there was no attempt. */
  readonly latency: number | null;
}

/** `count` steps from `from` on, the empty ones too. A step's latency is the mean over all of its attempts. */
export function seriesOf(buckets: readonly Bucket[], from: number, stepMs: number, count: number): Point[] {
  const steps = Array.from({ length: count }, () => ({ delivered: 0, failed: 0, totalMs: 0 }));
  for (const { start, delivered, failed, mean_duration_ms: meanMs } of buckets) {
    const step = steps[Math.floor((Date.parse(start) - from) / stepMs)];
    if (!step) continue;
    step.delivered += delivered;
    step.failed += failed;
    step.totalMs += (meanMs ?? 0) * (delivered + failed);
  }
  return steps.map(({ delivered, failed, totalMs }, index) => ({
    start: from + index * stepMs,
    delivered,
    failed,
    latency: delivered + failed > 0 ? Math.round(totalMs / (delivered + failed)) : null,
  }));
}
