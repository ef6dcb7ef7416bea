import type { ClientDuplexStream } from '@grpc/grpc-js';

/**
 * A stream takes new calls for this long, and then the next call opens another. That spreads calls over a service's
 * instances, and lets an instance that is stopping finish its streams.
 */
export const STREAM_LIFE_MS = 1000;

interface OpenStream {
  readonly stream: ClientDuplexStream<object, unknown>;
  readonly waiting: PromiseWithResolvers<unknown>[];
}

/**
 * Carries calls on a stream that answers each request with one reply, in order. A message on an open stream costs
 * a fraction of a unary call. An error fails all the calls that are waiting on that stream.
 */
export class SharedStream {
  private current: OpenStream | undefined;

  constructor(private readonly connect: () => OpenStream['stream']) {}

  call(request: object): Promise<unknown> {
    const { stream, waiting } = (this.current ??= this.open());
    const reply = Promise.withResolvers();
    waiting.push(reply);
    stream.write(request);
    return reply.promise;
  }

  private open(): OpenStream {
    const opened: OpenStream = { stream: this.connect(), waiting: [] };
    const { stream, waiting } = opened;
    const retire = (): void => {
      if (this.current !== opened) return;
      this.current = undefined;
      stream.end();
    };
    const fail = (error: Error): void => {
      retire();
      for (const { reject } of waiting.splice(0)) reject(error);
    };
    setTimeout(retire, STREAM_LIFE_MS).unref();
    stream
      .on('data', (reply: unknown) => waiting.shift()?.resolve(reply))
      .on('error', fail)
      // An error that ends the stream is emitted just after this, and says more.
      .on('end', () => setImmediate(fail, new Error('The stream ended before its reply.')));
    return opened;
  }
}
