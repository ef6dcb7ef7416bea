import { setTimeout as sleep } from 'node:timers/promises';
import { type Attempt, AttemptBatch, Delivery, encodeRecord } from '@billhook/contracts';
import { type QueuedAttempt, planHop } from '@billhook/domain';
import { Kafka, type OutgoingRecord } from '@billhook/kafka';
import { Injectable } from '@nestjs/common';
import { Lifetime } from '../lifetime';

/** Outcomes gather for this long, so that they share a request here and a transaction in the log. */
const GATHER_MS = 200;
/** Unless something waits for one of them, as the next event of an ordered document does. */
const HURRIED_GATHER_MS = 10;
const ATTEMPTS_PER_RECORD = 200;

interface Page {
  readonly attempts: Attempt[];
  readonly records: OutgoingRecord[];
  readonly written: PromiseWithResolvers<void>;
  readonly hurried: PromiseWithResolvers<void>;
}

/** Steps 6 and 7: writes outcomes and next steps to Kafka. Each promise resolves when its part is durable. */
@Injectable()
export class Journal {
  private page: Page | undefined;
  private writing = Promise.resolve();

  constructor(
    private readonly kafka: Kafka,
    private readonly lifetime: Lifetime,
  ) {}

  write(attempt: Attempt): Promise<void> {
    const page = this.openPage();
    page.attempts.push(attempt);
    return page.written.promise;
  }

  /** Puts a delivery into the tier that suits the time from `from` until it is due. */
  schedule(pool: string, delivery: QueuedAttempt, from: number): Promise<void> {
    const { tier, releaseAt } = planHop(from, delivery.dueAt);
    const value = encodeRecord(Delivery, { ...delivery, releaseAt });
    return this.append({ topic: this.kafka.topics.retry(pool, tier).name, key: delivery.event.accountId, value });
  }

  append(record: OutgoingRecord): Promise<void> {
    const page = this.openPage();
    page.records.push(record);
    return page.written.promise;
  }

  hurry(): void {
    this.page?.hurried.resolve();
  }

  /** Resolves when everything given so far is durable. */
  flushed(): Promise<void> {
    return this.openPage().written.promise;
  }

  private openPage(): Page {
    if (this.page) return this.page;
    const page: Page = {
      attempts: [],
      records: [],
      written: Promise.withResolvers(),
      hurried: Promise.withResolvers(),
    };
    void Promise.race([sleep(GATHER_MS), page.hurried.promise.then(() => sleep(HURRIED_GATHER_MS))]).then(() => {
      this.writing = this.writing.then(() => this.store(page));
    });
    return (this.page = page);
  }

  private async store({ attempts, records, written }: Page): Promise<void> {
    this.page = undefined;
    const topic = this.kafka.topics.attempts.name;
    // By partition rather than by account, so that many small accounts share a record.
    for (const [partition, group] of Map.groupBy(attempts, ({ accountId }) => this.kafka.partitionOf(accountId))) {
      while (group.length > 0) {
        records.push({
          topic,
          partition,
          key: '',
          value: encodeRecord(AttemptBatch, { attempts: group.splice(0, ATTEMPTS_PER_RECORD) }),
        });
      }
    }
    await this.lifetime.persist(() => this.kafka.send(records));
    written.resolve();
  }
}
