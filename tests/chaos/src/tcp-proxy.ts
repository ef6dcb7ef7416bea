import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** A proxy on loopback, through which the services reach a server, so that their connections can be cut. */
export class TcpProxy {
  /** Asked for each new connection. While it gives 0, there is no server yet. */
  targetPort = (): number => 0;
  private isCut = false;
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer({ noDelay: true }, (client) => {
    const port = this.targetPort();
    if (this.isCut || port === 0) return void client.resetAndDestroy();
    const upstream = connect({ host: '127.0.0.1', port, noDelay: true });
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ] as const) {
      this.sockets.add(socket);
      socket
        .on('error', () => other.destroy())
        .on('close', () => (this.sockets.delete(socket), other.end()))
        .pipe(other);
    }
  });

  static async listen(): Promise<TcpProxy> {
    const proxy = new TcpProxy();
    await once(proxy.server.listen(0, '127.0.0.1'), 'listening');
    return proxy;
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  cut(): void {
    this.isCut = true;
    for (const socket of this.sockets) socket.destroy();
  }

  restore(): void {
    this.isCut = false;
  }

  close(): void {
    this.cut();
    this.server.close();
  }
}
