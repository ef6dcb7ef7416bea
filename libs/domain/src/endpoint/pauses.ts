/** A stretch of time in which an endpoint was paused, throughout or in part. */
export interface Pause {
  readonly from: number;
  /** Absent while it lasts. */
  readonly until?: number;
  /** For several pauses that were merged: how long the endpoint ran between them. */
  readonly runningMs: number;
}

export const MAX_PAUSES = 32;

/** Beyond `MAX_PAUSES` the oldest two are merged, which keeps their sum. */
export function beginPause(pauses: readonly Pause[], at: number): Pause[] {
  const all = [...pauses, { from: at, runningMs: 0 }];
  const [first, second, ...rest] = all as Pause[];
  if (all.length <= MAX_PAUSES || !first || !second) return all;
  const between = Math.max(0, second.from - (first.until ?? second.from));
  return [{ from: first.from, until: second.until, runningMs: first.runningMs + between + second.runningMs }, ...rest];
}

export function endPause(pauses: readonly Pause[], at: number): Pause[] {
  return pauses.map((pause) => ({ ...pause, until: pause.until ?? at }));
}

/** Forgets what lies before a streak of failures, so that no merged pause straddles its start. */
export function pausesSince(pauses: readonly Pause[], since: number): Pause[] {
  return pauses
    .filter(({ until = Infinity }) => until > since)
    .map((pause) =>
      pause.from >= since
        ? pause
        : { ...pause, from: since, runningMs: Math.max(0, pause.runningMs - (since - pause.from)) },
    );
}

/**
 * The time between two moments in which the endpoint was not paused. If one of them lies inside a merged pause, this
 * is the least that it can have been, so an endpoint is never disabled early.
 */
export function runningTime(pauses: readonly Pause[], start: number, end: number): number {
  let running = end - start;
  for (const { from, until = Math.max(end, from), runningMs } of pauses) {
    const overlap = Math.min(end, until) - Math.max(start, from);
    if (overlap > 0) running -= Math.min(overlap, until - from - runningMs);
  }
  return running;
}
