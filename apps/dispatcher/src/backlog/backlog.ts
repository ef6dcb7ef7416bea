import { Batcher } from '@billhook/batching';
import type { BacklogPort, BacklogWrite, DeliveryFacts, Intake, RowPage, RowQuery } from '@billhook/delivery-core';
import { payloadSize, type QueuedAttempt } from '@billhook/domain';
import { DeadLetters, Kafka } from '@billhook/kafka';
import { Injectable } from '@nestjs/common';
import { Retrier } from '../retrier';
import { BacklogReader } from './backlog-reader';
import { BacklogWriter } from './backlog-writer';

const BATCH_BYTES = 4 * 1024 * 1024;
const CHANGE_BYTES = 1024;

function sizeOf({ changes }: BacklogWrite): number {
  return changes.reduce(
    (sum, change) => sum + CHANGE_BYTES + (change.type === 'put' ? payloadSize(change.row.attempt.event) : 0),
    0,
  );
}

/** The core's backlog port. The writes of all lanes share transactions, one at a time, which keeps them in order. */
@Injectable()
export class Backlog implements BacklogPort {
  private readonly writes = new Batcher<BacklogWrite>(
    (batch) => this.retrier.untilDone(() => this.writer.write(batch)),
    {
      maxSize: BATCH_BYTES,
      sizeOf,
    },
  );

  constructor(
    private readonly reader: BacklogReader,
    private readonly writer: BacklogWriter,
    private readonly retrier: Retrier,
    private readonly kafka: Kafka,
  ) {}

  write(write: BacklogWrite, done: () => void): void {
    void this.writes.add(write).then(done);
  }

  takeIn(intake: Intake, done: (moved: boolean) => void): void {
    void this.retrier.untilDone(() => this.writer.takeIn(intake)).then(done);
  }

  rows(query: RowQuery, done: (page: RowPage) => void): void {
    void this.retrier.untilDone(() => this.readableRows(query)).then(done);
  }

  types(endpointId: string, pool: string, epoch: number, done: (types: readonly string[]) => void): void {
    void this.retrier.untilDone(() => this.reader.types(endpointId, pool, epoch)).then(done);
  }

  facts(attempts: readonly QueuedAttempt[], done: (facts: readonly DeliveryFacts[]) => void): void {
    void this.retrier.untilDone(() => this.reader.facts(attempts)).then(done);
  }

  cursor(endpointId: string, done: (cursor: number) => void): void {
    void this.retrier.untilDone(() => this.reader.cursor(endpointId)).then(done);
  }

  /** A row that cannot be decoded becomes a dead letter. Redriving that puts it back by way of `replays`. */
  private async readableRows(query: RowQuery): Promise<RowPage> {
    const page = await this.reader.rows(query);
    if (page.broken.length === 0) return page;
    const letters = new DeadLetters(this.kafka);
    await this.kafka.send(
      page.broken.map(({ record, error }) => letters.letterForRow(query.place.partition, record, error)),
    );
    await this.writes.add({
      ...query,
      changes: page.broken.map(({ id, orderKey }) => ({ type: 'remove', id, orderKey })),
    });
    return page;
  }
}
