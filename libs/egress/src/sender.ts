import { IdleConnections } from './connections';
import { connectTo, type Dial } from './connector';
import { Exchange, type Reply, type Route } from './exchange';
import { Failure } from './failure';
import type { Targets } from './target';
import { ANONYMOUS, type TlsIdentity } from './tls-identity';
import { TlsSessions } from './tls-sessions';

export interface OutgoingRequest {
  readonly url: URL;
  readonly headers: Record<string, string>;
  readonly body: Buffer;
  /** One deadline, from the name look-up to the last byte. */
  readonly timeoutMs: number;
  readonly localAddress?: string;
  readonly identity?: TlsIdentity;
  /** Keeps the reply's body as it came, up to `MAX_REPLY_BYTES`, and not only its start as text. */
  readonly wholeReply?: boolean;
}

const FIELD_NAME = /^[!#$%&'*+.^`|~\w-]+$/;
const NOT_IN_FIELD_VALUE = /[^\t\x20-\x7e\x80-\xff]/;

/**
 * POSTs over kept-alive connections, each of which has passed the address guard. Follows no redirect. It speaks
 * HTTP/1.1 itself, because Node's clients refuse replies that real receivers send.
 */
export class Sender {
  private readonly idle = new IdleConnections();
  private readonly sessions = new TlsSessions();

  constructor(
    private readonly targets: Targets,
    private readonly dial: Dial,
  ) {}

  /** Throws if a header could split the request. Otherwise calls `done` exactly once, after this call has returned. */
  post(request: OutgoingRequest, done: (reply: Reply) => void): void {
    const { url, timeoutMs, localAddress, identity = ANONYMOUS } = request;
    const name = `${url.protocol}${url.host} ${localAddress} ${identity.name}`;
    const route: Route = {
      connect: (signal) =>
        connectTo(url, this.targets, this.dial, localAddress, signal, identity, this.sessions.slotFor(name)),
      keep: (connection, keepAlive) => this.idle.keep(name, connection, keepAlive),
      wentStale: () => this.idle.drop(name),
    };
    const bytes = encode(request);
    const exchange = new Exchange(route, timeoutMs, done, request.wholeReply);
    const connection = this.idle.take(name);
    if (connection) exchange.sendOnIdle(connection, bytes);
    else exchange.sendOnNew(bytes);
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
