import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { Health } from '@billhook/telemetry';
import { listenError } from './explain';
import { joinHostPort } from './runtime';

/** The probes of a service that has no HTTP port of its own. */
export async function serveHealth(health: Health, host: string, port: number): Promise<Server> {
  const routes = new Map([
    ['/healthz', health.liveness],
    ['/readyz', health.readiness],
  ]);
  const server = createServer((request, response) => {
    const checks = routes.get(request.url ?? '');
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
