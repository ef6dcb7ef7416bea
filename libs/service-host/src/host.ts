import { within } from '@billhook/batching';
import type { ServiceDefinition } from '@billhook/contracts';
import { Database, type Schema } from '@billhook/database';
import { Kafka } from '@billhook/kafka';
import { GrpcTransport, type KeyCheck, keyGuard, Peers, refusalFilter, serverCredentials } from '@billhook/rpc';
import { required } from '@billhook/settings';
import type { DynamicModule, Provider, Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { errorTranslator, listenError } from './explain';
import { watchKafka } from './kafka-watch';
import { joinHostPort, type RunningService, Runtime } from './runtime';

export interface ServicePlan {
  readonly name: string;
  readonly module: Type;
  readonly schema: Schema;
  readonly serves: readonly ServiceDefinition[];
  /** Where the other services look for this one. */
  readonly address: string;
}

/**
 * Runs a service behind the gateway. Its providers can ask for `Runtime`, `Database`, `Kafka` and `Peers`,
 * which stay open until all of their shutdown hooks have ended.
 */
export async function hostService(plan: ServicePlan, runtime: Runtime): Promise<RunningService> {
  const { settings, log, health } = runtime;
  const keys = required(settings, 'serviceKeys');
  required(settings, 'kafkaBrokers');
  const database = await Database.open(required(settings, 'databaseUrl'), plan.schema, log);
  // Close after a failed start. Open connections would log warnings that bury the one line which names the cause.
  const giveUp = async (error: unknown): Promise<never> => {
    await within(2000, database.close());
    throw error;
  };
  const kafka = await Kafka.connect(settings, log).catch(giveUp);
  const peers = new Peers(settings, log);
  health.readiness.add(`${plan.name} database`, () => database.checkReady());
  watchKafka(plan.name, kafka, runtime);

  const providers: Provider[] = [
    { provide: Runtime, useValue: runtime },
    { provide: Database, useValue: database },
    { provide: Kafka, useValue: kafka },
    { provide: Peers, useValue: peers },
  ];
  const address = runtime.alone
    ? joinHostPort(settings.host, settings.grpcPort ?? plan.address.replace(/.*:/, ''))
    : plan.address;
  const stop = await serveGrpc(
    { module: plan.module, providers },
    { address, setting: 'BILLHOOK_GRPC_PORT', serves: plan.serves, keys },
    runtime,
  ).catch(giveUp);
  return {
    address,
    async stop() {
      await stop();
      peers.close();
      kafka.close();
      await within(2000, database.close());
    },
  };
}

export interface GrpcListener {
  readonly address: string;
  /** The setting to name if the port is taken. */
  readonly setting: string;
  readonly serves: readonly ServiceDefinition[];
  readonly keys: readonly string[] | KeyCheck;
  /** Its callers are not services, and have no certificates. */
  readonly isPublic?: boolean;
}

/** Starts a Nest microservice, and returns the function that stops it. */
export async function serveGrpc(
  module: DynamicModule,
  listener: GrpcListener,
  { log, settings }: Runtime,
): Promise<() => Promise<void>> {
  const app = await NestFactory.createMicroservice(module, {
    strategy: new GrpcTransport(listener.address, listener.serves, serverCredentials(settings, !listener.isPublic)),
    logger: false,
    abortOnError: false,
  });
  app.useGlobalGuards(keyGuard(listener.keys));
  app.useGlobalFilters(refusalFilter(errorTranslator(log)));
  await app.init();
  await app.listen().catch((error: unknown) => {
    throw listenError(error, listener.address, listener.setting);
  });
  return () => app.close();
}
