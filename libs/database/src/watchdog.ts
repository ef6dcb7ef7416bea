import { ConnectionError } from './errors';

/** Time is counted in ticks, so that a pause of this process is not taken for silence of the server. */
const TICK_MS = 250;
const ASK_AFTER_TICKS = 4;
/** Longer than `lock_timeout`, whose error is an answer. */
const GIVE_UP_AFTER_TICKS = 14;
/** Long work has more to lose, and no caller in a hurry. */
const GIVE_UP_LONG_WORK_AFTER_TICKS = 120;

export interface Watched {
  readonly isWaiting: boolean;
  readonly doesLongWork: boolean;
  cut(error: Error): void;
}

/**
 * Tells a frozen server from a slow statement, which look the same on one connection. When none of a pool's connections
 * has had an answer for a second, it asks the server on another. If that stays silent too, whatever waits fails, and so
 * does each new call, until the server answers again.
 */
export class Watchdog {
  readonly connections = new Set<Watched>();
  private readonly timer = setInterval(() => this.tick(), TICK_MS).unref();
  private silentTicks = 0;
  private isAsking = false;

  /** `ask` says whether the server has answered in time. It never rejects. */
  constructor(private readonly ask: () => Promise<boolean>) {}

  /** Undefined unless the server is taken to be frozen. */
  get outage(): Error | undefined {
    return this.silentTicks < GIVE_UP_AFTER_TICKS ? undefined : new ConnectionError('PostgreSQL is not answering');
  }

  heard(): void {
    this.silentTicks = 0;
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private tick(): void {
    const waiting = [...this.connections].filter(({ isWaiting }) => isWaiting);
    if (waiting.length === 0 && this.silentTicks < ASK_AFTER_TICKS) return this.heard();
    if (++this.silentTicks >= ASK_AFTER_TICKS && !this.isAsking) {
      this.isAsking = true;
      void this.ask().then((answered) => {
        this.isAsking = false;
        if (answered) this.heard();
      });
    }
    const { outage } = this;
    if (!outage) return;
    for (const connection of waiting)
      if (!connection.doesLongWork || this.silentTicks >= GIVE_UP_LONG_WORK_AFTER_TICKS) connection.cut(outage);
  }
}
