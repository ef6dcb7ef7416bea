import { decodeRecord, type Endpoint, EndpointRecord } from '@billhook/contracts';
import { Kafka, type KafkaRecord, TopicFollower } from '@billhook/kafka';
import { Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { EndpointsTopic } from './endpoints-topic';

type Published = Pick<Endpoint, 'accountId' | 'accountNumber' | 'livemode' | 'dialect' | 'version' | 'erased'> &
  Pick<EndpointRecord, 'wrappedKey'>;

const FLUSH_WITHIN_MS = 10_000;

/** The highest version of each endpoint and format that the `endpoints` topic holds, to compare the database with. */
@Injectable()
export class PublishedEndpoints implements OnModuleInit, OnApplicationShutdown {
  readonly endpoints = new Map<string, Published>();
  readonly formatVersions = new Map<string, number>();
  /** Called when the topic may have lost records. */
  onInterrupted: (() => void) | undefined;
  private readonly follower: TopicFollower;

  constructor(
    kafka: Kafka,
    private readonly topic: EndpointsTopic,
  ) {
    this.follower = new TopicFollower(kafka, kafka.topics.endpoints, (record) => this.note(record), {
      restarted: () => {
        this.endpoints.clear();
        this.formatVersions.clear();
      },
      interrupted: () => this.onInterrupted?.(),
    });
  }

  onModuleInit(): void {
    this.follower.start();
  }

  onApplicationShutdown(): void {
    this.follower.stop();
  }

  catchUp(): Promise<void> {
    return this.follower.catchUp();
  }

  /** What is still missing afterwards was not merely on its way. */
  async readAllQueued(): Promise<void> {
    if (!(await this.topic.outbox.flush(FLUSH_WITHIN_MS))) throw new Error('Kafka has not taken the queued endpoints.');
    await this.catchUp();
  }

  private note({ value }: KafkaRecord): void {
    try {
      const { endpoint, wrappedKey, format } = decodeRecord(EndpointRecord, value);
      if (format && format.version > (this.formatVersions.get(format.name) ?? 0))
        this.formatVersions.set(format.name, format.version);
      if (!endpoint || endpoint.version < (this.endpoints.get(endpoint.id)?.version ?? 0)) return;
      const { id, accountId, accountNumber, livemode, dialect, version, erased } = endpoint;
      this.endpoints.set(id, { accountId, accountNumber, livemode, dialect, version, erased, wrappedKey });
    } catch {
      // A tombstone, or a record that the dispatchers report.
    }
  }
}
