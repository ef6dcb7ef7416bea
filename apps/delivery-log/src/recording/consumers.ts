import { type Attempt, decodeRecord, EndpointRecord } from '@billhook/contracts';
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
    const attempts = records.flatMap((record): Attempt[] => {
      try {
        return decodeAttempts(record.value);
      } catch (error) {
        letters.push(new DeadLetters(this.kafka).letterFor(record, error));
        return [];
      }
    });
    await this.recorder.record(attempts);
    if (letters.length > 0) await new DeadLetters(this.kafka).send(letters);
  }

  private async onEndpoints(records: readonly KafkaRecord[]): Promise<void> {
    for (const { value } of records) {
      const endpoint = endpointIn(value);
      // By its epoch and not its status, because compaction may have left only a version that is enabled again.
      if (endpoint && (endpoint.epoch > 0 || endpoint.erased)) await this.recorder.endpointStopped(endpoint);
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
