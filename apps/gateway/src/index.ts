import type { RequestListener, Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Peers } from '@billhook/rpc';
import {
  joinHostPort,
  listenError,
  noteGatewayAddress,
  type RunningService,
  Runtime,
  serveGrpc,
} from '@billhook/service-host';
import { required } from '@billhook/settings';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { DashboardApi } from './dashboard/dashboard-api';
import { HealthController } from './http/health.controller';
import { basePathOf, prefixRemover } from './http/path-prefix';
import { Router } from './http/router';
import { createHttpServer, drainConnections, FASTIFY_OPTIONS } from './http/server';
import { OperatorApi } from './operator/operator-api';
import { GatewayPlatform } from './platform';
import { BOUNDED_PUBLISHER } from './publishing/bounded-requests';
import { Publisher } from './publishing/publisher';
import { publisherCheck } from './publishing/publisher-check';
import { PublisherController } from './publishing/publisher.controller';

@Module({ controllers: [HealthController], providers: [DashboardApi, GatewayPlatform, OperatorApi, Publisher, Router] })
class GatewayModule {}

@Module({ controllers: [PublisherController] })
class PublicGrpcModule {}

export async function start(runtime: Runtime): Promise<RunningService> {
  const { settings, log } = runtime;
  required(settings, 'adminKeys');
  const peers = new Peers(settings, log);
  const providers = [
    { provide: Runtime, useValue: runtime },
    { provide: Peers, useValue: peers },
  ];
  const frameworkErrors = (_error: Error, request: FastifyRequest, reply: FastifyReply): void =>
    router.refuseUrl(request, reply);
  const withoutPrefix = prefixRemover(basePathOf(settings.publicUrl));
  const serverFactory = (framework: RequestListener): Server =>
    createHttpServer(framework, (request, response) => router.serveFixed(request, response), withoutPrefix);
  const adapter = new FastifyAdapter({ ...FASTIFY_OPTIONS, frameworkErrors, serverFactory });
  const app: NestFastifyApplication = await NestFactory.create({ module: GatewayModule, providers }, adapter, {
    logger: false,
    abortOnError: false,
    bodyParser: false,
  });
  const router: Router = app.get(Router);
  await app.init();
  await app.listen({ host: settings.host, port: settings.port, backlog: 4096 }).catch((error: unknown) => {
    throw listenError(error, joinHostPort(settings.host, settings.port), 'BILLHOOK_PORT');
  });
  const server = app.getHttpServer();
  const address = joinHostPort(settings.host, (server.address() as AddressInfo).port);
  app.get(GatewayPlatform).listensOn(address);
  noteGatewayAddress(settings, address);

  const stopGrpc =
    settings.publishGrpcPort === undefined
      ? undefined
      : await serveGrpc(
          { module: PublicGrpcModule, providers: [{ provide: Publisher, useValue: app.get(Publisher) }] },
          {
            address: joinHostPort(settings.host, settings.publishGrpcPort),
            setting: 'BILLHOOK_PUBLISH_GRPC_PORT',
            serves: [BOUNDED_PUBLISHER],
            keys: publisherCheck(app.get(GatewayPlatform).operators),
            isPublic: true,
          },
          runtime,
        );

  return {
    address,
    async stop() {
      await Promise.all([drainConnections(server), app.close(), stopGrpc?.()]);
      peers.close();
    },
  };
}
