/** The clock is read again this often, so a timer that is early, or a clock that is set, calls nothing early. */
const LONGEST_TIMER_MS = 60_000;

/** Calls back at times of the wall clock, until it is stopped. */
export class Timers {
  private readonly pending = new Set<NodeJS.Timeout>();
  private stopped = false;

  at(time: number, done: () => void): void {
    if (this.stopped) return;
    const fire = (): void => {
      this.pending.delete(timer);
      if (Date.now() >= time) done();
      else this.at(time, done);
    };
    const timer = setTimeout(fire, Math.max(0, Math.min(LONGEST_TIMER_MS, time - Date.now())));
    this.pending.add(timer);
  }

  stop(): void {
    this.stopped = true;
    this.pending.forEach(clearTimeout);
  }
}
