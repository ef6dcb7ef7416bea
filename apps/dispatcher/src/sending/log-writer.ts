import { setTimeout as sleep } from 'node:timers/promises';
import { Batcher } from '@billhook/batching';
import { type Attempt, AttemptBatch, Delivery, encodeRecord } from '@billhook/contracts';
import { LOG_LINGER_MS, type LogWrite } from '@billhook/delivery-core';
import { Kafka, type OutgoingRecord, RecordTooLarge } from '@billhook/kafka';
import { Injectable } from '@nestjs/common';
import { Retrier } from '../retrier';

/** For a write that something waits for, as the next event of an ordered document does. */
const URGENT_LINGER_MS = 10;
/** It grows by a millisecond for each such write in the last batch: a batch costs the log as much as dozens of attempts. */
const LONGEST_URGENT_LINGER_MS = 40;
const ATTEMPTS_PER_RECORD = 200;
/** Well within Kafka's default limit. Only a single attempt may exceed it. */
const RECORD_BYTES = 256 * 1024;
const TOO_LARGE_PAUSE_MS = 5000;

/** What one write has for one partition, and the function that says it is stored. */
interface Part {
  readonly attempts?: readonly Attempt[];
  readonly retry?: OutgoingRecord;
  stored(): void;
}

interface Batch {
  readonly parts: Map<Batcher<Part[]>, Part[]>;
  readonly urgent: PromiseWithResolvers<void>;
  urgentWrites: number;
}

/**
 * The core's log port: writes outcomes to the `attempts` topic and retries to their tiers. Each partition is written
 * in batches and in order, and by itself, so that one which is offline holds up no other.
 */
@Injectable()
export class LogWriter {
  private batch: Batch | undefined;
  private urgentLingerMs = URGENT_LINGER_MS;
  private readonly writers = new Map<string, Batcher<Part[]>>();
  private readonly attemptsTopic: string;

  constructor(
    private readonly kafka: Kafka,
    private readonly retrier: Retrier,
  ) {
    this.attemptsTopic = kafka.topics.attempts.name;
  }

  write(pool: string, { entries, retry, urgent }: LogWrite, done: () => void): void {
    let left = 0;
    const stored = (): void => void (--left === 0 && done());
    const add = (topic: string, accountId: string, part: Part): void => {
      const batch = this.openBatch();
      const { parts } = batch;
      const writer = this.writerOf(topic, this.kafka.partitionOf(accountId));
      if (!parts.get(writer)?.push(part)) parts.set(writer, [part]);
      if (urgent && ++batch.urgentWrites === 1) batch.urgent.resolve();
      left++;
    };
    for (const [accountId, attempts] of Map.groupBy(entries, (entry) => entry.accountId))
      add(this.attemptsTopic, accountId, { attempts, stored });
    if (retry) {
      const topic = this.kafka.topics.retry(pool, retry.tier).name;
      const key = retry.attempt.event.accountId;
      add(topic, key, { retry: { topic, key, value: encodeRecord(Delivery, retry.attempt) }, stored });
    }
    if (left === 0) setImmediate(done);
  }

  private openBatch(): Batch {
    if (this.batch) return this.batch;
    const batch: Batch = { parts: new Map(), urgent: Promise.withResolvers(), urgentWrites: 0 };
    void Promise.race([sleep(LOG_LINGER_MS), batch.urgent.promise.then(() => sleep(this.urgentLingerMs))]).then(() => {
      this.urgentLingerMs = Math.min(LONGEST_URGENT_LINGER_MS, URGENT_LINGER_MS + batch.urgentWrites);
      this.batch = undefined;
      for (const [writer, parts] of batch.parts) void writer.add(parts);
    });
    return (this.batch = batch);
  }

  private writerOf(topic: string, partition: number): Batcher<Part[]> {
    const name = `${topic}-${partition}`;
    let writer = this.writers.get(name);
    if (!writer) {
      writer = new Batcher((batches) => this.store(partition, batches.flat()), { maxSize: Infinity });
      this.writers.set(name, writer);
    }
    return writer;
  }

  private async store(partition: number, parts: readonly Part[]): Promise<void> {
    const unsent = new Map<OutgoingRecord, readonly Part[]>();
    // By partition rather than by account, so that many small accounts share a record.
    const pack = (group: readonly Part[]): void => {
      const attempts = group.flatMap((part) => part.attempts ?? []);
      const value = attempts.length <= ATTEMPTS_PER_RECORD && encodeRecord(AttemptBatch, { attempts });
      if (value && (value.length <= RECORD_BYTES || attempts.length === 1)) {
        unsent.set({ topic: this.attemptsTopic, partition, key: '', value }, group);
      } else {
        for (const half of halvesOf(group)) pack(half);
      }
    };
    for (const part of parts) if (part.retry) unsent.set(part.retry, [part]);
    if (unsent.size === 0) pack(parts);

    const sendRest = async (): Promise<Error[]> => {
      const failed = new Map(
        (await this.kafka.trySend([...unsent.keys()])).map(({ record, error }) => [record, error]),
      );
      for (const [record, group] of unsent) {
        if (failed.has(record)) continue;
        unsent.delete(record);
        for (const part of group) part.stored();
      }
      return [...failed.values()];
    };
    await this.retrier.untilDone(async () => {
      for (const error of await sendRest()) if (!(error instanceof RecordTooLarge)) throw error;
    });
    if (unsent.size === 0) return;
    // These wait for an administrator to raise the topic's limit. What follows them need not.
    void this.retrier.untilDone(async () => {
      await sleep(TOO_LARGE_PAUSE_MS, undefined, { ref: false });
      for (const error of await sendRest()) throw error;
    });
  }
}

/** A single part is cut in two, and is stored once both halves are. */
function halvesOf(parts: readonly Part[]): (readonly Part[])[] {
  const halves = <T>(all: readonly T[]): T[][] => [all.slice(0, all.length >> 1), all.slice(all.length >> 1)];
  const [only] = parts;
  if (!only || parts.length > 1) return halves(parts);
  let left = 2;
  const stored = (): void => void (--left === 0 && only.stored());
  return halves(only.attempts ?? []).map((attempts) => [{ attempts, stored }]);
}
