import { hash } from 'node:crypto';
import { present, type Problem, type Submission } from '@billhook/contracts';
import { parseEventDraft, readingJson, Refusal } from '@billhook/domain';
import { batchConsumer, type GroupConsumer, Kafka, type KafkaRecord, type OutgoingRecord } from '@billhook/kafka';
import { toUtf8 } from '@billhook/raw-json';
import { Runtime } from '@billhook/service-host';
import { readTraceparent, telemetry, throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { acceptEach } from './accept-each';
import { Acceptor } from './acceptor';

/** Accepts events from the `publish` topic. A record's value is what `POST /admin/v1/events` takes. */
@Injectable()
export class KafkaIntake implements OnApplicationBootstrap, OnModuleDestroy {
  private consumer: GroupConsumer | undefined;
  private readonly warn: (error: unknown) => void;

  constructor(
    private readonly runtime: Runtime,
    private readonly kafka: Kafka,
    private readonly acceptor: Acceptor,
  ) {
    this.warn = throttledWarning(runtime.log, 'An event from Kafka was accepted with a warning');
  }

  async onApplicationBootstrap(): Promise<void> {
    if (!this.runtime.settings.kafkaIntake) return;
    const { topics } = this.kafka;
    // Publishing by the APIs does not need them. The client names the fault, and keeps trying.
    await this.kafka.ensure([topics.publish, topics.refused], 0).catch(() => undefined);
    for (const topic of [topics.publish, topics.refused]) this.kafka.keep(topic);
    const consumer = batchConsumer(this.kafka, topics.group('intake'), topics.publish, (records) =>
      this.handle(records),
    );
    this.runtime.health.liveness.add('event-catalog intake', () => consumer.checkAlive());
    telemetry.metrics?.observe('intake', async () => {
      const group = topics.group('intake');
      const { lag } = present((await this.kafka.lag(group, [topics.publish]))[0]);
      return [['consumerLag', lag, { group, topic: topics.publish.name }]];
    });
    this.consumer = consumer;
    consumer.start();
  }

  async onModuleDestroy(): Promise<void> {
    await this.consumer?.stop();
  }

  private async handle(records: readonly KafkaRecord[]): Promise<void> {
    const { refused } = await acceptEach(this.acceptor, records, submissionOf, this.warn);
    // The whole batch is tried again, and its idempotency keys keep the others from being stored twice.
    for (const [, problem] of refused) if (problem.kind === 'unavailable') throw Refusal.from(problem);
    const refusals = refused.map(([record, problem]) => this.refusalOf(record, problem));
    await this.kafka.sendOrShorten(refusals, ({ topic, headers = {} }) => {
      const shortened = Object.entries(headers).map(([name, text]) => [name, text.slice(0, 1000)]);
      return { topic, key: '', value: null, headers: Object.fromEntries(shortened) as Record<string, string> };
    });
  }

  /** The value stays as it was, so that it can be mended and published again. */
  private refusalOf(
    { key, value, partition, offset }: KafkaRecord,
    { code, message, param = '' }: Problem,
  ): OutgoingRecord {
    const headers = {
      'billhook-code': code,
      'billhook-reason': message,
      'billhook-param': param,
      'billhook-source': `${partition}:${offset}`,
    };
    return { topic: this.kafka.topics.refused.name, key: key?.toString() ?? '', value, headers };
  }
}

function submissionOf({ value, headers, partition, offset, timestamp }: KafkaRecord): Submission {
  const json = readingJson(undefined, () => toUtf8(value ?? Buffer.alloc(0)));
  const draft = parseEventDraft(json);
  // A redelivered record gets the same key. The time and the hash tell it from one at that offset of a recreated topic.
  draft.idempotencyKey ??=
    headers?.['idempotency-key']?.toString() ??
    `kafka ${partition} ${offset} ${timestamp} ${hash('sha1', json).slice(0, 8)}`;
  return { events: [draft], batch: false, traceparent: readTraceparent(headers?.traceparent) };
}
