import { Connection, type ConnectionUser, IdleConnections } from './connections';
import { connectTo, type Dial } from './connector';
import { Failure } from './failure';
import { ReplyReader } from './reply-reader';
import type { Targets } from './target';

export interface OutgoingRequest {
  readonly url: URL;
  readonly headers: Record<string, string>;
  readonly body: Buffer;
  /** One deadline, from the name look-up to the last byte. */
  readonly timeoutMs: number;
  readonly localAddress?: string;
}

export interface Reply extends Pick<ReplyReader, 'status' | 'headers' | 'body'> {
  /** Set if the exchange did not end properly, even if a status had arrived. */
  readonly failure?: Failure;
}

const FIELD_NAME = /^[!#$%&'*+.^`|~\w-]+$/;
const NOT_IN_FIELD_VALUE = /[^\t\x20-\x7e\x80-\xff]/;

/**
 * POSTs over kept-alive connections, each of which has passed the address guard. Follows no redirect. It speaks
 * HTTP/1.1 itself, because a general client takes more CPU than all the rest of a delivery.
 */
export class Sender {
  private readonly idle = new IdleConnections();

  constructor(
    private readonly targets: Targets,
    private readonly dial: Dial,
  ) {}

  /** Throws if a header could split the request. Otherwise calls `done` exactly once, after this call has returned. */
  post(request: OutgoingRequest, done: (reply: Reply) => void): void {
    const { url, timeoutMs, localAddress } = request;
    const route = `${url.protocol}${url.host} ${localAddress}`;
    const exchange = new Exchange(encode(request), timeoutMs, (reply, reusable) => {
      if (reusable) this.idle.keep(route, reusable, reply.headers.get('keep-alive'));
      done(reply);
    });
    const connection = this.idle.take(route);
    if (connection) return exchange.start(connection);
    connectTo(url, this.targets, this.dial, localAddress, exchange.whileWanted()).then(
      (socket) => exchange.start(new Connection(socket)),
      (error: Error) => exchange.closed(error),
    );
  }

  /** Requests in flight go on until their deadlines. */
  close(): void {
    this.idle.close();
  }
}

function encode({ url, headers, body }: OutgoingRequest): Buffer {
  let head = `POST ${url.pathname}${url.search} HTTP/1.1\r\nHost: ${url.host}\r\nContent-Length: ${body.length}\r\n`;
  for (const [name, value] of Object.entries(headers)) {
    if (!FIELD_NAME.test(name) || NOT_IN_FIELD_VALUE.test(value))
      throw new Failure('connection', 'A header holds a character that HTTP does not allow.');
    head += `${name}: ${value}\r\n`;
  }
  head += '\r\n';
  const bytes = Buffer.allocUnsafe(head.length + body.length);
  bytes.set(body, bytes.write(head, 'latin1'));
  return bytes;
}

class Exchange implements ConnectionUser {
  private readonly reader = new ReplyReader();
  private readonly timer: NodeJS.Timeout;
  private connecting: AbortController | undefined;
  private connection: Connection | undefined;
  private ended = false;

  constructor(
    private request: Buffer | undefined,
    timeoutMs: number,
    private readonly done: (reply: Reply, reusable?: Connection) => void,
  ) {
    this.timer = setTimeout(
      () => this.end(new Failure('timeout', `No complete answer within ${timeoutMs / 1000} s.`)),
      timeoutMs,
    );
  }

  /** Ends a connection attempt together with the request that caused it. */
  whileWanted(): AbortSignal {
    return (this.connecting = new AbortController()).signal;
  }

  start(connection: Connection): void {
    const { request } = this;
    this.request = this.connecting = undefined;
    if (this.ended || !request) return void connection.socket.destroy();
    this.connection = connection;
    connection.user = this;
    connection.socket.write(request);
  }

  received(bytes: Buffer): void {
    try {
      if (!this.reader.read(bytes)) return;
    } catch (error) {
      return this.end(Failure.of(error));
    }
    this.end();
  }

  closed(error?: Error): void {
    if (!error && this.reader.endsAtClose) return this.end();
    this.end(Failure.of(error ?? new Error('The receiver closed it before it had answered in full.')));
  }

  private end(failure?: Failure): void {
    if (this.ended) return;
    this.ended = true;
    clearTimeout(this.timer);
    this.connecting?.abort();
    const { connection } = this;
    const { status, headers, body, isReusable } = this.reader;
    // A receiver may answer before it has read a large request. The next request would queue behind the unsent bytes.
    const reusable = !failure && isReusable && !connection?.socket.writableNeedDrain ? connection : undefined;
    if (connection) connection.user = undefined;
    if (!reusable) connection?.socket.destroy();
    this.done({ status, headers, body, failure }, reusable);
  }
}
