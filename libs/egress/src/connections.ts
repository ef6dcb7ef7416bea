import type { Socket } from 'node:net';

/** Under the 5 s after which many servers close an idle connection. */
const DEFAULT_IDLE_MS = 4000;
const LONGEST_IDLE_MS = 60_000;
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
    connection.idleUntil = performance.now() + idleMs;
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
    for (const [route, idle] of this.byRoute) {
      for (const connection of idle) if (!connection.isUsable(now)) connection.socket.destroy();
      const left = idle.filter(({ socket }) => !socket.destroyed);
      if (left.length > 0) this.byRoute.set(route, left);
      else this.byRoute.delete(route);
    }
  }
}
