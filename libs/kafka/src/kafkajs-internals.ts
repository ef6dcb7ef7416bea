// Every use of kafkajs beyond its documented API. The version is pinned, and the tests run all of this on a broker.
//
// Billhook uses kafkajs for the wire protocol, connections, TLS and SASL, but not its consumer loop. That loop has
// no background heartbeat, stops every partition for a rebalance, and cannot wait for work in progress before it
// gives a partition away. Its idempotent producer loses a batch that follows a failed one. Nor does it use its
// `Cluster`, which stays with a first broker that hangs, and fails every topic for one partition without a leader.
/* eslint-disable @typescript-eslint/no-require-imports -- these modules have no type declarations */
import type { Broker } from 'kafkajs';
import { decodeFetchResponse, type FetchedPartition } from './fetch-request';
import {
  decodeEpochEnds,
  decodeTopicIds,
  encodeEpochEndsRequest,
  encodeTopicIdsRequest,
  type EpochEnd,
} from './lineage-requests';
import { nameOf, type TopicPartition } from './partitions';

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests(this: RequestQueue): void;
}

// With nothing pending, the original schedules itself again at once, a thousand times a second.
const queue = (require('kafkajs/src/network/requestQueue') as { prototype: RequestQueue }).prototype;
const schedule = queue.scheduleCheckPendingRequests;
queue.scheduleCheckPendingRequests = function () {
  if (this.pending.length > 0) schedule.call(this);
};

const BrokerClass = require('kafkajs/src/broker') as new (options: object) => Broker;
const PoolClass = require('kafkajs/src/network/connectionPool') as new (options: object) => { pool: unknown[] };
const quiet = (): void => undefined;
const logger = { namespace: (): object => logger, debug: quiet, info: quiet, warn: quiet, error: quiet };

/** kafkajs's client for one broker, on a single connection and with no time-out on requests. */
export function createBroker(options: object): Broker {
  const connectionPool = new PoolClass({ ...options, logger, clientId: 'billhook', enforceRequestTimeout: false });
  // The second is meant for fetches, which here have a `Broker` to themselves.
  connectionPool.pool[1] = connectionPool.pool[0];
  return new BrokerClass({ connectionPool, logger, allowAutoTopicCreation: false });
}

/** By API key. */
export type ApiVersions = Readonly<Record<number, { minVersion: number; maxVersion: number } | undefined>>;

export function versionsOf(broker: Broker): ApiVersions {
  return (broker as unknown as { versions: ApiVersions }).versions;
}

interface Protocol {
  readonly request: object;
  readonly response: object;
}

const { requests } = require('kafkajs/src/protocol/requests') as {
  requests: Record<string, { protocol(choice: { version: number }): (fields: object) => Protocol }>;
};

/** The whole answer. kafkajs's own methods throw it away if any one topic or partition in it has an error. */
export function askLeniently<Answer>(broker: Broker, api: string, version: number, fields: object): Promise<Answer> {
  const { request, response } = requests[api]?.protocol({ version })(fields) as Protocol;
  return send(broker, { request, response: { ...response, parse: (answer: Answer) => answer } }) as Promise<Answer>;
}

function send(broker: Broker, protocol: Protocol): Promise<unknown> {
  return (broker as unknown as { connectionPool: { send(protocol: Protocol): Promise<unknown> } }).connectionPool.send(
    protocol,
  );
}

const Encoder = require('kafkajs/src/protocol/encoder') as new (size: number) => object;
const produceResponse = {
  ...(require('kafkajs/src/protocol/requests/produce/v7/response') as object),
  parse: ({ topics }: { topics: { topicName: string; partitions: { partition: number; errorCode: number }[] }[] }) =>
    new Map(
      topics.flatMap(({ topicName: topic, partitions }) =>
        partitions.map(({ partition, errorCode }) => [nameOf({ topic, partition }), errorCode]),
      ),
    ),
};

/** The error code of each partition, by its name. */
export function sendProduceRequest(broker: Broker, body: Buffer): Promise<Map<string, number>> {
  return sendEncoded(broker, { apiKey: 0, apiVersion: 7, apiName: 'Produce' }, body, produceResponse) as Promise<
    Map<string, number>
  >;
}

export function sendFetchRequest(broker: Broker, body: Buffer): Promise<FetchedPartition[]> {
  return sendEncoded(broker, { apiKey: 1, apiVersion: 10, apiName: 'Fetch' }, body, fetchResponse) as Promise<
    FetchedPartition[]
  >;
}

const fetchResponse = {
  decode(bytes: Buffer): object {
    const { throttleMs, partitions } = decodeFetchResponse(bytes);
    return { clientSideThrottleTime: throttleMs, partitions };
  },
  parse: ({ partitions }: { partitions: FetchedPartition[] }) => partitions,
};

/** Empty for a broker from before Kafka 2.8, whose topics have no ids. */
export async function askTopicIds(broker: Broker, topics: readonly string[]): Promise<Map<string, string>> {
  const api = { apiKey: 3, apiVersion: 10, apiName: 'Metadata' };
  if (!supports(broker, api)) return new Map();
  return ask(broker, api, encodeTopicIdsRequest(topics), decodeTopicIds);
}

export function askEpochEnds(
  broker: Broker,
  asked: readonly (TopicPartition & { epoch: number })[],
): Promise<EpochEnd[]> {
  const api = { apiKey: 23, apiVersion: 3, apiName: 'OffsetForLeaderEpoch' };
  return ask(broker, api, encodeEpochEndsRequest(asked), decodeEpochEnds);
}

function supports(broker: Broker, { apiKey, apiVersion }: { apiKey: number; apiVersion: number }): boolean {
  return (versionsOf(broker)[apiKey]?.maxVersion ?? -1) >= apiVersion;
}

function ask<T>(broker: Broker, api: object, body: Buffer, decode: (bytes: Buffer) => T): Promise<T> {
  return sendEncoded(broker, api, body, { decode, parse: (answer: T) => answer }) as Promise<T>;
}

function sendEncoded(broker: Broker, api: object, body: Buffer, response: unknown): Promise<unknown> {
  const encode = (): object => Object.assign(new Encoder(1), { buf: body, offset: body.length });
  return send(broker, { request: { ...api, encode }, response: response as object });
}

export const { createErrorFromCode: errorOfCode } = require('kafkajs/src/protocol/error') as {
  createErrorFromCode: (code: number) => Error;
};

/** The same hash as Java's default partitioner. */
export const murmur2 = require('kafkajs/src/producer/partitioners/default/murmur2') as (key: string) => number;

/** The name of the broker's error code, if the error has one. */
export function errorTypeOf(error: unknown): string | undefined {
  return (error as { type?: string } | undefined)?.type;
}
