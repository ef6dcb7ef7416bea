import { setTimeout as sleep } from 'node:timers/promises';
import { type Attempt, AttemptBatch, Delivery, encodeRecord } from '@billhook/contracts';
import { LOG_LINGER_MS, type LogWrite } from '@billhook/delivery-core';
import { Kafka, type OutgoingRecord } from '@billhook/kafka';
import { Injectable } from '@nestjs/common';
import { Retrier } from '../retrier';

/** For a write that something waits for, as the next event of an ordered document does. */
const URGENT_LINGER_MS = 10;
const ATTEMPTS_PER_RECORD = 200;

interface Batch {
  readonly attempts: Attempt[];
  readonly records: OutgoingRecord[];
  readonly callbacks: (() => void)[];
  readonly urgent: PromiseWithResolvers<void>;
}

/** The core's log port: writes outcomes to the `attempts` topic and retries to their tiers, in batches and in order. */
@Injectable()
export class LogWriter {
  private batch: Batch | undefined;
  private writing = Promise.resolve();

  constructor(
    private readonly kafka: Kafka,
    private readonly retrier: Retrier,
  ) {}

  write(pool: string, { entries, retry, urgent }: LogWrite, done: () => void): void {
    const batch = this.openBatch();
    batch.attempts.push(...entries);
    batch.callbacks.push(done);
    if (urgent) batch.urgent.resolve();
    if (!retry) return;
    const { attempt, tier } = retry;
    const topic = this.kafka.topics.retry(pool, tier).name;
    batch.records.push({ topic, key: attempt.event.accountId, value: encodeRecord(Delivery, attempt) });
  }

  private openBatch(): Batch {
    if (this.batch) return this.batch;
    const batch: Batch = { attempts: [], records: [], callbacks: [], urgent: Promise.withResolvers() };
    void Promise.race([sleep(LOG_LINGER_MS), batch.urgent.promise.then(() => sleep(URGENT_LINGER_MS))]).then(() => {
      this.writing = this.writing.then(() => this.store(batch));
    });
    return (this.batch = batch);
  }

  private async store({ attempts, records, callbacks }: Batch): Promise<void> {
    this.batch = undefined;
    const topic = this.kafka.topics.attempts.name;
    // By partition rather than by account, so that many small accounts share a record.
    for (const [partition, group] of Map.groupBy(attempts, ({ accountId }) => this.kafka.partitionOf(accountId))) {
      while (group.length > 0) {
        const value = encodeRecord(AttemptBatch, { attempts: group.splice(0, ATTEMPTS_PER_RECORD) });
        records.push({ topic, partition, key: '', value });
      }
    }
    await this.retrier.untilDone(() => this.kafka.send(records));
    for (const done of callbacks) done();
  }
}
