import { retryUntilAborted } from './retry';

/** Runs a step in the background: at intervals, when nudged, and again at once while it reports more to do. */
export class Worker {
  private readonly stopping = new AbortController();
  private loop: Promise<void> | undefined;
  private nudged = false;
  private wake: (() => void) | undefined;

  constructor(
    private readonly step: () => Promise<boolean | void>,
    private readonly intervalMs: number,
    private readonly onError: (error: unknown) => void,
  ) {}

  start(): void {
    // `retryUntilAborted` rejects only after a stop.
    this.loop ??= this.run().catch(() => undefined);
  }

  nudge(): void {
    this.nudged = true;
    this.wake?.();
  }

  /** Lets the current step finish. */
  async stop(): Promise<void> {
    this.stopping.abort();
    this.wake?.();
    await this.loop;
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      this.nudged = false;
      const more = await retryUntilAborted(this.step, signal, this.onError);
      if (more || this.nudged || signal.aborted) continue;
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        timer = setTimeout(resolve, this.intervalMs);
      });
      clearTimeout(timer);
    }
  }
}
