import type { Socket } from 'node:net';
import { Connection, type ConnectionUser } from './connections';
import { Failure } from './failure';
import { ReplyReader } from './reply-reader';
import { asUtf8, codingsOf, decompressed, isGzip } from './reply-text';
import { isTlsAlert, tlsFailure } from './tls-failure';

export interface Reply extends Pick<ReplyReader, 'status' | 'headers'> {
  /** Its first kilobyte, unpacked, as UTF-8; or all that was read, if the request asked for that. */
  readonly body: Buffer;
  /** Set if the exchange did not end properly, even if a status had arrived. */
  readonly failure?: Failure;
}

/** Where an exchange gets its connections, and leaves them. */
export interface Route {
  connect(signal: AbortSignal): Promise<Socket>;
  keep(connection: Connection, keepAlive: string | undefined): void;
  /** An idle connection has turned out to be closed. */
  wentStale(): void;
}

/**
 * A receiver that closes an idle connection just as it is reused shows that within a round trip. A later close means
 * that the receiver has had the request, and failed.
 */
const STALE_WITHIN_MS = 2000;
/** What some servers say as they close an idle connection. */
const REQUEST_TIMEOUT = 408;

/** One request and its reply. */
export class Exchange implements ConnectionUser {
  private reader: ReplyReader;
  private readonly timer: NodeJS.Timeout;
  private connecting: AbortController | undefined;
  private connection: Connection | undefined;
  /** Set while the request may still have to be sent again on a new connection. */
  private resend: { readonly request: Buffer; readonly until: number } | undefined;
  private ended = false;

  constructor(
    private readonly route: Route,
    timeoutMs: number,
    private readonly done: (reply: Reply) => void,
    private readonly wholeReply = false,
  ) {
    this.reader = new ReplyReader(wholeReply);
    this.timer = setTimeout(
      () => this.end(new Failure('timeout', `No complete answer within ${timeoutMs / 1000} s.`)),
      timeoutMs,
    );
  }

  sendOnIdle(connection: Connection, request: Buffer): void {
    this.resend = { request, until: performance.now() + STALE_WITHIN_MS };
    this.write(connection, request);
  }

  sendOnNew(request: Buffer): void {
    this.connecting = new AbortController();
    this.route.connect(this.connecting.signal).then(
      (socket) => {
        this.connecting = undefined;
        if (this.ended) socket.destroy();
        else this.write(new Connection(socket), request);
      },
      (error: unknown) => this.end(Failure.of(error)),
    );
  }

  received(bytes: Buffer): void {
    let isWhole = true;
    let failure: Failure | undefined;
    try {
      isWhole = this.reader.read(bytes);
    } catch (error) {
      failure = Failure.of(error);
    }
    if (this.reader.status === REQUEST_TIMEOUT && this.resendIfStale()) return;
    this.resend = undefined;
    if (isWhole) this.end(failure);
  }

  closed(error?: Error): void {
    if (this.resendIfStale()) return;
    if (!error && this.reader.endsAtClose) return this.end();
    if (error && isTlsAlert(error)) return this.end(tlsFailure(error));
    this.end(Failure.of(error ?? new Error('The receiver closed it before it had answered in full.')));
  }

  private write(connection: Connection, request: Buffer): void {
    this.connection = connection;
    connection.user = this;
    connection.socket.write(request);
  }

  private resendIfStale(): boolean {
    const { resend, connection } = this;
    if (!resend || !connection || performance.now() > resend.until) return false;
    this.resend = this.connection = connection.user = undefined;
    connection.socket.destroy();
    this.reader = new ReplyReader(this.wholeReply);
    this.route.wentStale();
    this.sendOnNew(resend.request);
    return true;
  }

  private end(failure?: Failure): void {
    if (this.ended) return;
    this.ended = true;
    clearTimeout(this.timer);
    this.connecting?.abort();
    const { connection } = this;
    const { status, headers, body, isReusable } = this.reader;
    if (connection) {
      connection.user = undefined;
      // A receiver may answer before it has read a large request. The next request would queue behind the unsent bytes.
      if (!failure && isReusable && !connection.socket.writableNeedDrain)
        this.route.keep(connection, headers.get('keep-alive'));
      else connection.socket.destroy();
    }
    const finish = (bytes: Buffer): void =>
      this.done({
        status,
        headers,
        body: this.wholeReply ? bytes : asUtf8(bytes, headers.get('content-type')),
        failure,
      });
    const codings = body.length > 0 ? codingsOf(headers) : [];
    if (codings.length === 0 && !isGzip(body)) finish(body);
    else void decompressed(body, codings.length > 0 ? codings : ['gzip']).then(finish);
  }
}
