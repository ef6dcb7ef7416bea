import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { STOP_GRACE_MS } from '@billhook/rpc';

/** A client that takes longer than this over its headers, or over its whole request, is cut off. */
const HEADERS_WITHIN_MS = 10_000;
const REQUEST_WITHIN_MS = 30_000;
/** Longer than the minute for which load balancers commonly keep a connection. */
const KEEP_ALIVE_MS = 72_000;
/** At a stop, a request that has arrived whole gets this long for its answer. The slowest is a ping. */
const STOP_WITHIN_MS = 45_000;

/** Each server's open connections, with the latest response on each. */
const connectionsOf = new WeakMap<Server, Map<Socket, ServerResponse | undefined>>();

export const FASTIFY_OPTIONS = {
  // A request that arrives during a stop is still served; the other services stop after the gateway.
  return503OnClosing: false,
  routerOptions: { ignoreTrailingSlash: true, maxParamLength: 1024 },
};

/**
 * `shortcut` may serve a request before Fastify sees it. It is skipped during a stop, so that Fastify can close each
 * connection after its answer.
 */
export function createHttpServer(
  framework: RequestListener,
  shortcut: (request: IncomingMessage, response: ServerResponse) => boolean,
  rewriteUrl?: (url: string) => string,
): Server {
  const options = {
    headersTimeout: HEADERS_WITHIN_MS,
    requestTimeout: REQUEST_WITHIN_MS,
    keepAliveTimeout: KEEP_ALIVE_MS,
    connectionsCheckingInterval: 1000,
  };
  const connections = new Map<Socket, ServerResponse | undefined>();
  const server = createServer(options, (request, response) => {
    connections.set(request.socket, response);
    if (rewriteUrl) request.url = rewriteUrl(request.url ?? '');
    if (!server.listening || !shortcut(request, response)) framework(request, response);
  });
  server.on('connection', (socket: Socket) => {
    connections.set(socket, undefined);
    socket.once('close', () => connections.delete(socket));
  });
  connectionsOf.set(server, connections);
  return server;
}

/**
 * Resolves when a server that is being closed has no connection left. Node stops enforcing its time-outs on closing, so
 * this cuts off every client that it would be waiting for: one that sends nothing, half a request, or does not read.
 */
export function drainConnections(server: Server): Promise<void> {
  const startedAt = performance.now();
  const closer = setInterval(() => {
    server.closeIdleConnections();
    const elapsed = performance.now() - startedAt;
    if (elapsed < STOP_GRACE_MS) return;
    for (const [socket, response] of connectionsOf.get(server) ?? []) {
      const isOurTurn = response?.req.complete && !response.writableEnded && !response.writableNeedDrain;
      if (!isOurTurn || elapsed > STOP_WITHIN_MS) socket.destroy();
    }
  }, 50);
  return new Promise<void>((resolve) => server.once('close', resolve)).finally(() => clearInterval(closer));
}
