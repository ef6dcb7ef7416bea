import { Agent, type Dispatcher } from 'undici';
import { connectTo, type Dial } from './connector';
import { Failure } from './failure';
import type { Targets } from './target';

export interface OutgoingRequest {
  readonly url: URL;
  readonly headers: Record<string, string>;
  readonly body: Buffer;
  /** One deadline, from the name look-up to the last byte. */
  readonly timeoutMs: number;
  readonly localAddress?: string;
}

export interface Reply {
  readonly status?: number;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** Its first `KEPT_BYTES`. */
  readonly body: Buffer;
  /** Set if the exchange did not end properly, even if a status had arrived. */
  readonly failure?: Failure;
}

const KEPT_BYTES = 1024;
/** Up to here a body is read to its end, which keeps the connection usable. Then the connection is dropped. */
const READ_BYTES = 64 * 1024;
const NO_BODY: Buffer = Buffer.alloc(0);

/** POSTs over kept-alive connections, each of which has passed the address guard. Follows no redirect. */
export class Sender {
  private readonly agents = new Map<string, Agent>();

  constructor(
    private readonly targets: Targets,
    private readonly dial: Dial,
  ) {}

  /** Calls `done` exactly once, and never before this call has returned. */
  post({ url, headers, body, timeoutMs, localAddress }: OutgoingRequest, done: (reply: Reply) => void): void {
    const options = { origin: url.origin, path: url.pathname + url.search, method: 'POST', headers, body };
    this.agentFor(timeoutMs, localAddress).dispatch(options, new Exchange(timeoutMs, done));
  }

  async close(): Promise<void> {
    await Promise.all([...this.agents.values()].map((agent) => agent.destroy()));
  }

  /** One for each time-out, so that a connection attempt ends with the request that caused it. */
  private agentFor(timeoutMs: number, localAddress: string | undefined): Agent {
    const key = `${timeoutMs} ${localAddress}`;
    let agent = this.agents.get(key);
    if (!agent) {
      agent = new Agent({
        allowH2: false,
        headersTimeout: 0,
        bodyTimeout: 0,
        keepAliveMaxTimeout: 60_000,
        connect: (origin, callback) =>
          void connectTo(origin, this.targets, this.dial, localAddress, AbortSignal.timeout(timeoutMs)).then(
            (socket) => callback(null, socket),
            (error: Error) => callback(error, null),
          ),
      });
      this.agents.set(key, agent);
    }
    return agent;
  }
}

class Exchange implements Dispatcher.DispatchHandler {
  private readonly timer: NodeJS.Timeout;
  private controller: Dispatcher.DispatchController | undefined;
  private status: number | undefined;
  private headers: Reply['headers'] = {};
  private body = NO_BODY;
  private bytesRead = 0;
  private ended = false;

  constructor(
    timeoutMs: number,
    private readonly done: (reply: Reply) => void,
  ) {
    this.timer = setTimeout(
      () => this.cut(new Failure('timeout', `No complete answer within ${timeoutMs / 1000} s.`)),
      timeoutMs,
    );
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller;
    if (this.ended) this.cut();
  }

  onResponseStart(_controller: unknown, status: number, headers: Reply['headers']): void {
    this.status = status;
    this.headers = headers;
  }

  onResponseData(_controller: unknown, chunk: Buffer): void {
    if (this.bytesRead < KEPT_BYTES) {
      this.body = Buffer.concat([this.body, chunk], Math.min(KEPT_BYTES, this.bytesRead + chunk.length));
    }
    this.bytesRead += chunk.length;
    if (this.bytesRead > READ_BYTES) this.cut();
  }

  onResponseEnd(): void {
    this.end();
  }

  onResponseError(_controller: unknown, error: Error): void {
    this.end(Failure.of(error));
  }

  private cut(failure?: Failure): void {
    this.end(failure);
    this.controller?.abort(new Error('The exchange was cut short.'));
  }

  private end(failure?: Failure): void {
    if (this.ended) return;
    this.ended = true;
    clearTimeout(this.timer);
    // Deferred, so that the connection is free again when the caller sends its next request.
    queueMicrotask(() => this.done({ status: this.status, headers: this.headers, body: this.body, failure }));
  }
}
