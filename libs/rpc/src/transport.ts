import { within } from '@billhook/batching';
import type { ServiceDefinition } from '@billhook/contracts';
import type { ServerCredentials } from '@grpc/grpc-js';
import { ServerGrpc } from '@nestjs/microservices';
import { callsInProgress, grpcOptions } from './server';

/** At a stop, clients get this long to finish sending. It exceeds the life of a shared stream. */
export const STOP_GRACE_MS = 2000;
const POLL_MS = 50;

/** A gRPC server whose stop waits for the calls that it is working on, and not for clients that are slow or silent. */
export class GrpcTransport extends ServerGrpc {
  constructor(
    address: string,
    private readonly services: readonly ServiceDefinition[],
    credentials: ServerCredentials,
  ) {
    super(grpcOptions(address, services, credentials).options);
  }

  override async close(): Promise<void> {
    // Nest ends this after ten seconds at the latest.
    const closing = super.close();
    if (await within(STOP_GRACE_MS, closing)) return closing;
    for (let isBusy = true; isBusy;) {
      isBusy = this.services.some((service) => callsInProgress(service) > 0);
      // Also after the last call, so that its reply is sent.
      if (await within(POLL_MS, closing)) return closing;
    }
  }
}
