import type { Client, ServiceDefinition } from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import type { Settings } from '@billhook/settings';
import { type Log, throttledWarning } from '@billhook/telemetry';
import { Client as Channel, Metadata, type MethodDefinition, type ServiceError } from '@grpc/grpc-js';
import { SharedStream, STREAM_LIFE_MS } from './shared-stream';
import { clientCredentials } from './tls';
import { MAX_MESSAGE_BYTES, methodsOf, refusalIn } from './wire';

const DEADLINE_MS = 8000;
/** Calls that wait for a receiver, or that work through all of something. */
const LONGER_DEADLINES_MS: Readonly<Record<string, number>> = {
  ping: 40_000,
  importRows: 110_000,
  exportRows: 60_000,
  rebuild: 3_600_000,
  rewrapKeys: 3_600_000,
  deleteAccount: 600_000,
  eraseFeeds: 600_000,
  revokeCredential: 120_000,
  redriveDeadLetters: 600_000,
  dropRecovered: 600_000,
};

export function openChannel(address: string, settings: Settings): Channel {
  return new Channel(address, clientCredentials(settings), {
    'grpc.max_receive_message_length': MAX_MESSAGE_BYTES,
    'grpc.initial_reconnect_backoff_ms': 100,
    'grpc.max_reconnect_backoff_ms': 1000,
    'grpc.dns_min_time_between_resolutions_ms': 5000,
    'grpc.keepalive_time_ms': 10_000,
    'grpc.keepalive_timeout_ms': 10_000,
    // With HTTP/2's default of 64 KB, a page of events takes dozens of round trips. Servers have no such option.
    'grpc-node.flow_control_window': 4 * 1024 * 1024,
    'grpc.enable_http_proxy': 0,
    'grpc.enable_channelz': 0,
    'grpc.enable_retries': 0,
    'grpc.service_config_disable_resolution': 1,
    // Spreads calls over all the addresses of a name, such as the pods of a headless Kubernetes service.
    'grpc.service_config': JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }),
  });
}

export function clientOf<Service extends ServiceDefinition>(
  service: Service,
  channel: Channel,
  key: string,
  log: Log,
): Client<Service> {
  const warn = throttledWarning(log, `Cannot reach the ${service.name} service`);
  const refuse = (error: ServiceError): never => {
    const refusal = refusalIn(error);
    if (!refusal) warn(error);
    throw refusal ?? Refusal.unavailable('A part of the service is not answering. Try again shortly.');
  };
  const calls = Object.entries(methodsOf(service)).map(([name, method]) => {
    const call = (method.requestStream ? streamedCall : unaryCall)(
      channel,
      method,
      key,
      LONGER_DEADLINES_MS[name] ?? DEADLINE_MS,
    );
    return [name, (request: object) => call(request).catch(refuse)];
  });
  return Object.fromEntries(calls) as Client<Service>;
}

type Method = MethodDefinition<object, unknown>;
type Call = (request: object) => Promise<unknown>;

function unaryCall(channel: Channel, method: Method, key: string, deadlineMs: number): Call {
  const { path, requestSerialize, responseDeserialize } = method;
  return (request) =>
    new Promise((resolve, reject) => {
      const options = { deadline: Date.now() + deadlineMs };
      channel.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        bearerMetadata(key),
        options,
        (error, reply) => (error ? reject(error) : resolve(reply)),
      );
    });
}

function streamedCall(channel: Channel, method: Method, key: string, deadlineMs: number): Call {
  const { path, requestSerialize, responseDeserialize } = method;
  const stream = new SharedStream(() => {
    const options = { deadline: Date.now() + STREAM_LIFE_MS + deadlineMs };
    return channel.makeBidiStreamRequest(path, requestSerialize, responseDeserialize, bearerMetadata(key), options);
  });
  return async (request) => stream.call(request);
}

function bearerMetadata(key: string): Metadata {
  const metadata = new Metadata();
  metadata.set('authorization', `Bearer ${key}`);
  return metadata;
}
