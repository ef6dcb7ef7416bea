import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import type { Checks } from '@billhook/telemetry';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';

/** Under `start`, the checks of all the services in the process show here. */
@Controller()
export class HealthController {
  constructor(
    private readonly runtime: Runtime,
    peers: Peers,
  ) {
    const { health, settings } = runtime;
    health.readiness.add('gateway to event-catalog', () => peers.checkConnected(settings.eventCatalogAddress));
    health.readiness.add('gateway to subscription', () => peers.checkConnected(settings.subscriptionAddress));
  }

  @Get('healthz')
  liveness(@Res() reply: FastifyReply): Promise<void> {
    return answer(this.runtime.health.liveness, reply);
  }

  @Get('readyz')
  readiness(@Res() reply: FastifyReply): Promise<void> {
    return answer(this.runtime.health.readiness, reply);
  }
}

async function answer(checks: Checks, reply: FastifyReply): Promise<void> {
  const { status, body } = await checks.run();
  void reply.code(status).send(body);
}
