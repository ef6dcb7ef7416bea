import { setTimeout as sleep } from 'node:timers/promises';
import { Batcher } from '@billhook/batching';
import type { Event } from '@billhook/contracts';
import type { BacklogPort, BacklogWrite, DeliveryFacts, Intake, RowPage, RowQuery } from '@billhook/delivery-core';
import { payloadSize, type QueuedAttempt } from '@billhook/domain';
import { DeadLetters, Kafka } from '@billhook/kafka';
import { Injectable } from '@nestjs/common';
import { Retrier } from '../retrier';
import { BacklogReader } from './backlog-reader';
import { BacklogWriter } from './backlog-writer';
import { sharedBytesOf } from './payloads';

const BATCH_BYTES = 4 * 1024 * 1024;
const CHANGE_BYTES = 1024;
/** When many endpoints take events in at once, they wait a moment, so that each read of their rows finds several. */
const INTAKE_LINGER = { msPerEndpoint: 2, longestMs: 60, fromEndpoints: 4 };

/** A shared payload is written once, so it counts for the first of its event's rows alone. */
const counted = new WeakSet<Event>();

function bytesToWrite(event: Event): number {
  if (counted.has(event)) return 0;
  if (sharedBytesOf(event) > 0) counted.add(event);
  return payloadSize(event);
}

function sizeOf({ changes }: BacklogWrite): number {
  return changes.reduce(
    (sum, change) => sum + CHANGE_BYTES + (change.type === 'put' ? bytesToWrite(change.row.attempt.event) : 0),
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
  private readonly intakes = new Batcher<Intake, boolean>((batch) => this.takeInAll(batch), {
    maxSize: BATCH_BYTES,
    sizeOf,
  });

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
    void this.intakes.add(intake).then(done);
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

  /** Of two pools' intakes for one endpoint the second is turned away, as it would be in a transaction of its own. */
  private async takeInAll(batch: readonly Intake[]): Promise<boolean[]> {
    const { msPerEndpoint, longestMs, fromEndpoints } = INTAKE_LINGER;
    if (batch.length >= fromEndpoints) await sleep(Math.min(longestMs, msPerEndpoint * batch.length));
    const firsts = [...Map.groupBy(batch, ({ endpointId }) => endpointId).values()].map(([first]) => first as Intake);
    const moved = await this.retrier.untilDone(() => this.writer.takeIn(firsts));
    const taken = new Set(firsts.filter((_, index) => moved[index]));
    return batch.map((intake) => taken.has(intake));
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
