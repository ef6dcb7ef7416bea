// Every use of kafkajs beyond its documented API. The version is pinned, and the tests run all of this on a broker.
//
// Billhook uses kafkajs for the wire protocol, connections, TLS and SASL, but not its consumer loop. That loop has
// no background heartbeat, stops every partition for a rebalance, and cannot wait for work in progress before it
// gives a partition away. Its idempotent producer loses a batch that follows a failed one.
/* eslint-disable @typescript-eslint/no-require-imports -- these modules have no type declarations */
import type { Broker, Cluster, Kafka, KafkaMessage } from 'kafkajs';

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

export function createCluster(kafka: Kafka): Cluster {
  const factory = Object.getOwnPropertySymbols(kafka).find((key) => key.description === 'private:Kafka:createCluster');
  const create = Reflect.get(kafka, factory ?? '') as (options: object) => Cluster;
  return create({ allowAutoTopicCreation: false, metadataMaxAge: 60_000 });
}

const Encoder = require('kafkajs/src/protocol/encoder') as new (size: number) => object;
const produceResponse: unknown = require('kafkajs/src/protocol/requests/produce/v7/response');

/** Sends a Produce request whose body is encoded already. Rejects unless every partition has taken its records. */
export async function sendProduceRequest(broker: Broker, body: Buffer): Promise<void> {
  const encode = (): object => Object.assign(new Encoder(1), { buf: body, offset: body.length });
  const { connectionPool } = broker as unknown as { connectionPool: { send(protocol: object): Promise<unknown> } };
  await connectionPool.send({
    request: { apiKey: 0, apiVersion: 7, apiName: 'Produce', encode },
    response: produceResponse,
  });
}

export type FetchedMessage = KafkaMessage & { readonly isControlRecord: boolean };

export interface FetchedPartition {
  readonly partition: number;
  readonly messages: FetchedMessage[];
  readonly abortedTransactions: unknown[];
}

export const withoutAborted = require('kafkajs/src/consumer/filterAbortedMessages') as (
  fetched: FetchedPartition,
) => FetchedMessage[];

/** The same hash as Java's default partitioner. */
export const murmur2 = require('kafkajs/src/producer/partitioners/default/murmur2') as (key: string) => number;

/** The name of the broker's error code, if the error has one. */
export function errorTypeOf(error: unknown): string | undefined {
  return (error as { type?: string } | undefined)?.type;
}
