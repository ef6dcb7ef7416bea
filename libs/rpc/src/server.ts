import type { ServiceDefinition } from '@billhook/contracts';
import type { Refusal } from '@billhook/domain';
import { bearerCheck } from '@billhook/secrets';
import { type Metadata, type ServerCredentials, status } from '@grpc/grpc-js';
import { type CanActivate, Controller, type RpcExceptionFilter } from '@nestjs/common';
import { GrpcMethod, type GrpcOptions, GrpcStreamMethod, Transport } from '@nestjs/microservices';
import { concatMap, type Observable, throwError } from 'rxjs';
import { MAX_MESSAGE_BYTES, methodsOf, toStatus } from './wire';

/** Makes a class the controller of a service: each RPC goes to the method of the same name. */
export function Serves(service: ServiceDefinition): ClassDecorator {
  return (target) => {
    Controller()(target);
    const prototype = target.prototype as object;
    for (const [method, { requestStream }] of Object.entries(service.methods)) {
      const descriptor = Object.getOwnPropertyDescriptor(prototype, method) ?? {};
      if (descriptor.value) descriptor.value = counted(service, descriptor.value as Handler);
      if (requestStream) descriptor.value = answeringEach(descriptor.value as Handler);
      (requestStream ? GrpcStreamMethod : GrpcMethod)(service.name, method)(prototype, method, descriptor);
      Object.defineProperty(prototype, method, descriptor);
    }
  };
}

type Handler = (this: object, ...call: unknown[]) => Promise<unknown>;

const inProgress = new Map<ServiceDefinition, number>();

/** The calls of a service that have arrived whole and are not answered yet, in this process. */
export function callsInProgress(service: ServiceDefinition): number {
  return inProgress.get(service) ?? 0;
}

function counted(service: ServiceDefinition, handler: Handler): Handler {
  return async function (...call) {
    inProgress.set(service, callsInProgress(service) + 1);
    try {
      return await handler.apply(this, call);
    } finally {
      inProgress.set(service, callsInProgress(service) - 1);
    }
  };
}

function answeringEach(handler: Handler): (this: object, requests: Observable<object>) => Observable<unknown> {
  return function (requests) {
    return requests.pipe(concatMap((request) => handler.call(this, request)));
  };
}

export function grpcOptions(
  address: string,
  services: readonly ServiceDefinition[],
  credentials: ServerCredentials,
): GrpcOptions {
  return {
    transport: Transport.GRPC,
    options: {
      url: address,
      credentials,
      package: 'billhook.v1',
      packageDefinition: Object.fromEntries(services.map((service) => [service.fullName, methodsOf(service)])),
      maxReceiveMessageLength: MAX_MESSAGE_BYTES,
      channelOptions: { 'grpc.enable_channelz': 0 },
      gracefulShutdown: true,
    },
  };
}

class WrongKey extends Error {}

/** Judges the `authorization` metadata. It may also throw a `Refusal`. */
export type KeyCheck = (authorization: unknown) => boolean | Promise<true>;

export function keyGuard(keys: readonly string[] | KeyCheck): CanActivate {
  const accepts = typeof keys === 'function' ? keys : bearerCheck(keys);
  return {
    canActivate(context) {
      const accepted = accepts(context.switchToRpc().getContext<Metadata>().get('authorization')[0]);
      if (accepted) return accepted;
      throw new WrongKey();
    },
  };
}

/** `explain` turns whatever a handler threw into what the caller is told. */
export function refusalFilter(explain: (error: unknown) => Refusal): RpcExceptionFilter {
  // Not sent as a refusal: the gateway would pass it on as if its own caller's key were wrong.
  const wrongKey = {
    code: status.UNAUTHENTICATED,
    details: 'The key in the authorization metadata is missing or wrong.',
  };
  return { catch: (error) => throwError(() => (error instanceof WrongKey ? wrongKey : toStatus(explain(error)))) };
}
