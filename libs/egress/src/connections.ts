import type { Socket } from 'node:net';

/**
 * For a receiver that does not say how long it keeps a connection. That it closes one sooner does no harm. The danger is
 * a firewall or NAT that forgets one without a word, and those wait for a minute or more.
 */
const DEFAULT_IDLE_MS = 30_000;
const LONGEST_IDLE_MS = 60_000;
/** Each costs a file descriptor and, with TLS, tens of kilobytes. So only this many stay once they have gone quiet. */
const MOST_QUIET = 1000;
const QUIET_AFTER_MS = 4000;
/** We drop an idle connection this long before the receiver would, so that it cannot close one under a new request. */
const IDLE_MARGIN_MS = 2000;
const SWEEP_MS = 1000;

export interface ConnectionUser {
  received(bytes: Buffer): void;
  /** Without an error if the receiver closed it in good order. */
  closed(error?: Error): void;
}

/** A socket that carries one request at a time. Bytes that arrive between requests belong to none, and close it. */
export class Connection {
  user: ConnectionUser | undefined;
  idleSince = 0;
  idleUntil = 0;

  constructor(readonly socket: Socket) {
    const closed = (error?: Error): void => {
      socket.destroy();
      this.user?.closed(error);
    };
    socket
      .on('data', (bytes: Buffer) => (this.user ? this.user.received(bytes) : socket.destroy()))
      .on('error', closed)
      .on('end', closed)
      .on('close', () => closed(new Error('It was closed.')));
  }

  isUsable(now: number): boolean {
    return now < this.idleUntil && !this.socket.destroyed;
  }
}

/** Connections that wait for their next request. The most recently used is taken first, so that spare ones expire. */
export class IdleConnections {
  private readonly byRoute = new Map<string, Connection[]>();
  private readonly sweeper = setInterval(() => this.sweep(performance.now()), SWEEP_MS).unref();

  take(route: string): Connection | undefined {
    const idle = this.byRoute.get(route);
    const now = performance.now();
    for (let connection = idle?.pop(); connection; connection = idle?.pop()) {
      if (connection.isUsable(now)) return connection;
      connection.socket.destroy();
    }
    return undefined;
  }

  /** `keepAlive` is the header of that name in the last answer. */
  keep(route: string, connection: Connection, keepAlive = ''): void {
    const seconds = /timeout=(\d+)/.exec(keepAlive)?.[1];
    const idleMs = seconds ? Math.min(LONGEST_IDLE_MS, 1000 * Number(seconds) - IDLE_MARGIN_MS) : DEFAULT_IDLE_MS;
    connection.idleSince = performance.now();
    connection.idleUntil = connection.idleSince + idleMs;
    const idle = this.byRoute.get(route);
    if (idle) idle.push(connection);
    else this.byRoute.set(route, [connection]);
  }

  /** The receiver has closed one of them, and the others have been idle for longer. */
  drop(route: string): void {
    for (const { socket } of this.byRoute.get(route)?.splice(0) ?? []) socket.destroy();
  }

  close(): void {
    clearInterval(this.sweeper);
    this.sweep(Infinity);
  }

  private sweep(now: number): void {
    const quiet = [...this.byRoute.values()]
      .flat()
      .filter((connection) => connection.isUsable(now) && now - connection.idleSince > QUIET_AFTER_MS);
    for (const { socket } of quiet.sort((a, b) => b.idleSince - a.idleSince).slice(MOST_QUIET)) socket.destroy();
    for (const [route, idle] of this.byRoute) {
      for (const connection of idle) if (!connection.isUsable(now)) connection.socket.destroy();
      const left = idle.filter(({ socket }) => !socket.destroyed);
      if (left.length > 0) this.byRoute.set(route, left);
      else this.byRoute.delete(route);
    }
  }
}
