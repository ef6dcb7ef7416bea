interface Timer {
  readonly at: number;
  readonly order: number;
  readonly run: () => void;
}

/** A history that needs more has a part that spins. */
const MAX_TIMERS = 400_000;

/** Virtual time: it jumps from one timer to the next, so days of waiting cost nothing. */
export class Clock {
  now = Date.UTC(2030, 0, 1);
  /** A binary heap. */
  private readonly timers: Timer[] = [];
  private count = 0;

  at(time: number, run: () => void): void {
    if (this.count > MAX_TIMERS) throw new Error('The system does not come to rest.');
    const { timers } = this;
    const timer = { at: Math.max(time, this.now), order: this.count++, run };
    let index = timers.length;
    for (let parent; index > 0 && isBefore(timer, timers[(parent = (index - 1) >> 1)] as Timer); index = parent)
      timers[index] = timers[parent] as Timer;
    timers[index] = timer;
  }

  after(ms: number, run: () => void): void {
    this.at(this.now + ms, run);
  }

  /** Runs every timer up to that time; without one, until there are none. */
  runUntil(time = Infinity): void {
    while (this.timers.length > 0 && (this.timers[0] as Timer).at <= time) {
      const { at, run } = this.takeFirst();
      this.now = at;
      run();
    }
    if (time !== Infinity) this.now = time;
  }

  private takeFirst(): Timer {
    const { timers } = this;
    const first = timers[0] as Timer;
    const last = timers.pop() as Timer;
    let index = 0;
    for (let child = 1; child < timers.length; child = 2 * index + 1) {
      if (child + 1 < timers.length && isBefore(timers[child + 1] as Timer, timers[child] as Timer)) child++;
      if (!isBefore(timers[child] as Timer, last)) break;
      timers[index] = timers[child] as Timer;
      index = child;
    }
    if (timers.length > 0) timers[index] = last;
    return first;
  }
}

function isBefore(a: Timer, b: Timer): boolean {
  return a.at < b.at || (a.at === b.at && a.order < b.order);
}
