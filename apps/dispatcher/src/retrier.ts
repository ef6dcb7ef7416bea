import { setMaxListeners } from 'node:events';
import { retryUntilAborted } from '@billhook/batching';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';

/** The core's ports never fail: what a dispatcher has done has to become durable, however long a server is away. */
@Injectable()
export class Retrier {
  private readonly stopping = new AbortController();
  private readonly warn: (error: unknown) => void;

  constructor(runtime: Runtime) {
    this.warn = throttledWarning(runtime.log, 'Deliveries are held up; trying again');
    setMaxListeners(0, this.stopping.signal);
  }

  /** Never rejects. If the dispatcher stops first it never resolves, so whatever waits for it is not committed. */
  untilDone<T>(work: () => Promise<T>): Promise<T> {
    return retryUntilAborted(work, this.stopping.signal, this.warn).catch(() => new Promise<never>(() => undefined));
  }

  stop(): void {
    this.stopping.abort();
  }
}
