import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { until } from './until';

export interface Received {
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests assert on whatever JSON arrived
  readonly json: any;
  readonly at: number;
  readonly remoteAddress: string | undefined;
}

/** Returns the status to answer with; or nothing, having taken over `response` or to leave it hanging. */
export type Behaviour = (request: Received, response: ServerResponse) => number | void | Promise<number | void>;

const open = new Set<Receiver>();

/** A real HTTP server on loopback that remembers what it was sent. */
export class Receiver {
  readonly requests: Received[] = [];
  connections = 0;
  /** Requests that have not been answered or cut off yet, and the most there have been. */
  inFlight = 0;
  mostInFlight = 0;
  private readonly server: Server;

  private constructor(public behaviour: Behaviour) {
    this.server = createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
      const chunks: Buffer[] = [];
      this.mostInFlight = Math.max(this.mostInFlight, ++this.inFlight);
      response.on('close', () => this.inFlight--);
      request.on('data', (chunk: Buffer) => chunks.push(chunk));
      request.on('end', () => {
        const body = Buffer.concat(chunks);
        const json: unknown = body.length > 0 ? JSON.parse(body.toString()) : undefined;
        const received = {
          path: request.url ?? '',
          headers: request.headers,
          body,
          json,
          at: Date.now(),
          remoteAddress: request.socket.remoteAddress,
        };
        this.requests.push(received);
        void Promise.resolve(this.behaviour(received, response)).then(
          (status) => status && response.writeHead(status).end(),
        );
      });
    }).on('connection', () => this.connections++);
  }

  static async listen(behaviour: Behaviour = () => 200, port = 0): Promise<Receiver> {
    const receiver = new Receiver(behaviour);
    await once(receiver.server.listen({ host: '127.0.0.1', port, backlog: 4096 }), 'listening');
    open.add(receiver);
    return receiver;
  }

  static closeAll(): void {
    for (const receiver of open) receiver.close();
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  get url(): string {
    return `http://127.0.0.1:${this.port}/hook`;
  }

  /** Waits until there have been at least `count` requests, and returns all of them. */
  async received(count: number, timeoutMs?: number): Promise<Received[]> {
    await until(() => this.requests.length >= count, timeoutMs).catch(() => {
      throw new Error(`Expected ${count} requests, but ${this.requests.length} arrived.`);
    });
    return this.requests;
  }

  close(): void {
    open.delete(this);
    this.server.close();
    this.server.closeAllConnections();
  }
}

/** Answers with these statuses in turn, and then with the last one for ever. */
export function answering(...statuses: number[]): Behaviour {
  return () => (statuses.length > 1 ? statuses.shift() : statuses[0]);
}
