import { decodeMessage, encodeMessage, type MessageCodec, Problem, type ServiceDefinition } from '@billhook/contracts';
import { Refusal, type RefusalKind } from '@billhook/domain';
import { Metadata, type MethodDefinition, type ServiceError, status } from '@grpc/grpc-js';

/** A full batch of events, with room to spare. */
export const MAX_MESSAGE_BYTES = 40 * 1024 * 1024;
const PROBLEM_KEY = 'billhook-problem-bin';

const STATUS: Record<RefusalKind, status> = {
  malformed: status.INVALID_ARGUMENT,
  invalid: status.INVALID_ARGUMENT,
  too_large: status.INVALID_ARGUMENT,
  unauthenticated: status.UNAUTHENTICATED,
  forbidden: status.PERMISSION_DENIED,
  not_found: status.NOT_FOUND,
  conflict: status.ALREADY_EXISTS,
  rate_limited: status.RESOURCE_EXHAUSTED,
  unavailable: status.UNAVAILABLE,
  internal: status.INTERNAL,
};

function serializer(codec: MessageCodec<unknown>): (message: object | undefined) => Buffer {
  return (message) => encodeMessage(codec, codec.fromPartial(message ?? {}));
}

export function methodsOf(service: ServiceDefinition): Record<string, MethodDefinition<object, unknown>> {
  const entries = Object.entries(service.methods).map(([key, { name, requestType, responseType, requestStream }]) => [
    key,
    {
      path: `/${service.fullName}/${name}`,
      requestStream,
      responseStream: requestStream,
      requestSerialize: serializer(requestType),
      requestDeserialize: (bytes: Buffer) => decodeMessage(requestType, bytes),
      responseSerialize: serializer(responseType),
      responseDeserialize: (bytes: Buffer) => decodeMessage(responseType, bytes),
    },
  ]);
  return Object.fromEntries(entries) as Record<string, MethodDefinition<object, unknown>>;
}

export function toStatus(refusal: Refusal): Pick<ServiceError, 'code' | 'details' | 'metadata'> {
  const metadata = new Metadata();
  metadata.set(PROBLEM_KEY, serializer(Problem)(refusal.toProblem()));
  return { code: STATUS[refusal.kind], details: refusal.message.toWellFormed(), metadata };
}

/** Undefined if the call failed on the way, so that no service decided anything. */
export function refusalIn(error: ServiceError): Refusal | undefined {
  const [problem] = error.metadata?.get(PROBLEM_KEY) ?? [];
  return problem instanceof Buffer ? Refusal.from(Problem.decode(problem)) : undefined;
}
