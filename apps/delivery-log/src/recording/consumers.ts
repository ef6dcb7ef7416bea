import { type Attempt, AttemptBatch, decodeRecord, encodeRecord, EndpointRecord } from '@billhook/contracts';
import { isRowFault } from '@billhook/database';
import { decodeAttempts, isUuid } from '@billhook/domain';
import {
  batchConsumer,
  DeadLetters,
  type GroupConsumer,
  Kafka,
  type KafkaRecord,
  type OutgoingRecord,
} from '@billhook/kafka';
import { Runtime } from '@billhook/service-host';
import { messageOf } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { Recorder } from './recorder';

/** Feeds the recorder from the `attempts` and `endpoints` topics. */
@Injectable()
export class Consumers implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly consumers: Record<string, GroupConsumer>;

  constructor(
    private readonly runtime: Runtime,
    private readonly kafka: Kafka,
    private readonly recorder: Recorder,
  ) {
    const { topics } = kafka;
    this.consumers = {
      attempts: batchConsumer(kafka, topics.group('delivery-log'), topics.attempts, (records) =>
        this.onAttempts(records),
      ),
      endpoints: batchConsumer(kafka, topics.group('delivery-log.endpoints'), topics.endpoints, (records) =>
        this.onEndpoints(records),
      ),
    };
  }

  onApplicationBootstrap(): void {
    const { liveness, readiness } = this.runtime.health;
    for (const [name, consumer] of Object.entries(this.consumers)) {
      liveness.add(`delivery-log ${name}`, () => consumer.checkAlive());
      // Alone, it stays ready without Kafka, because the history can still be read.
      if (!this.runtime.alone) readiness.add(`delivery-log ${name}`, () => consumer.checkReady());
      consumer.start();
    }
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(Object.values(this.consumers).map((consumer) => consumer.stop()));
  }

  private async onAttempts(records: readonly KafkaRecord[]): Promise<void> {
    const letters: OutgoingRecord[] = [];
    const deadLetters = new DeadLetters(this.kafka);
    const batches = records.map((record): Attempt[] => {
      try {
        return decodeAttempts(record.value);
      } catch (error) {
        letters.push(deadLetters.letterFor(record, error));
        return [];
      }
    });
    const refused = await this.recorder.record(batches.flat());
    if (refused.size > 0)
      records.forEach((record, index) => {
        for (const attempt of batches[index]?.filter((one) => refused.has(one)) ?? []) {
          const value = encodeRecord(AttemptBatch, { attempts: [attempt] });
          const reason = `PostgreSQL refuses the attempt ${attempt.id}: ${messageOf(refused.get(attempt))}`;
          letters.push(deadLetters.letterFor({ ...record, value }, reason));
        }
      });
    if (letters.length > 0) await deadLetters.send(letters);
  }

  private async onEndpoints(records: readonly KafkaRecord[]): Promise<void> {
    for (const { value } of records) {
      const endpoint = endpointIn(value);
      // By its epoch and not its status, because compaction may have left only a version that is enabled again.
      if (!endpoint || (endpoint.epoch <= 0 && !endpoint.erased)) continue;
      await this.recorder.endpointStopped(endpoint).catch((error: unknown) => {
        if (!isRowFault(error)) throw error;
        // Not a dead letter: a redrive could put an old version of the endpoint behind a newer one.
        this.runtime.log.error(
          { endpoint: endpoint.id, cause: messageOf(error) },
          "PostgreSQL refuses the log of an endpoint's stop; billhook rebuild tries it again",
        );
      });
    }
  }
}

/** The dispatchers report a record of this topic that cannot be read. */
function endpointIn(value: Buffer | null): EndpointRecord['endpoint'] {
  try {
    const { endpoint } = decodeRecord(EndpointRecord, value);
    return endpoint && isUuid(endpoint.id) ? endpoint : undefined;
  } catch {
    return undefined;
  }
}
