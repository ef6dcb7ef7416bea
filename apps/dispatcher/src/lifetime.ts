import { setMaxListeners } from 'node:events';
import { retryUntilAborted } from '@billhook/batching';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';

/** The dispatcher never gives up on a write: what it has done has to become durable, however long that takes. */
@Injectable()
export class Lifetime {
  private readonly ending = new AbortController();
  private readonly warn: (error: unknown) => void;

  constructor(runtime: Runtime) {
    this.warn = throttledWarning(runtime.log, 'Deliveries are held up; trying again');
    setMaxListeners(0, this.ending.signal);
  }

  /** Never rejects. If the dispatcher ends first it never resolves, so whatever waits for it is not committed. */
  persist<T>(work: () => Promise<T>): Promise<T> {
    return retryUntilAborted(work, this.ending.signal, this.warn).catch(() => new Promise<never>(() => undefined));
  }

  end(): void {
    this.ending.abort();
  }
}
