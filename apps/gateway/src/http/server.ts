import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from 'node:http';

/** A client that takes longer than this over its headers, or over its whole request, is cut off. */
const HEADERS_WITHIN_MS = 10_000;
const REQUEST_WITHIN_MS = 30_000;
/** Longer than the minute for which load balancers commonly keep a connection. */
const KEEP_ALIVE_MS = 72_000;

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
): Server {
  const options = {
    headersTimeout: HEADERS_WITHIN_MS,
    requestTimeout: REQUEST_WITHIN_MS,
    keepAliveTimeout: KEEP_ALIVE_MS,
    connectionsCheckingInterval: 1000,
  };
  const server = createServer(options, (request, response) => {
    if (!server.listening || !shortcut(request, response)) framework(request, response);
  });
  return server;
}
