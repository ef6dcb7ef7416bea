import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { Health } from '@billhook/telemetry';
import { listenError } from './explain';
import { joinHostPort } from './runtime';

/** The probes and the metrics, on a port that is not public. */
export async function serveHealth(
  health: Health,
  scrape: RequestListener | undefined,
  host: string,
  port: number,
): Promise<Server> {
  const routes = new Map([
    ['/healthz', health.liveness],
    ['/readyz', health.readiness],
  ]);
  const server = createServer((request, response) => {
    const [path = ''] = (request.url ?? '').split('?');
    if (path === '/metrics' && scrape) return scrape(request, response);
    const checks = routes.get(path);
    if (!checks) return void response.writeHead(404).end();
    void checks.run().then(({ status, body }) => {
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
    });
  });
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw listenError(error, joinHostPort(host, port), 'BILLHOOK_HEALTH_PORT');
  });
  return server;
}
