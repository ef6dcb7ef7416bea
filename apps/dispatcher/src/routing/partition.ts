import {
  fullUntil,
  type Input,
  type Moment,
  newShard,
  ShardDriver,
  type ShardSetup,
  type SourceRecord,
} from '@billhook/delivery-core';
import { decodeEvent, decodeQueuedAttempt } from '@billhook/domain';
import type { ConsumedRecord, PartitionHandler } from '@billhook/kafka';
import type { SharedPorts } from './ports';
import { Timers } from './timers';

/** What a partition needs of its pool. */
export interface PoolContext {
  readonly retryTopics: ReadonlySet<string>;
  readonly replayTopic: string;
  moment(): Moment;
  /** Resolves once the record is a dead letter. */
  setAside(record: ConsumedRecord, error: unknown): Promise<void>;
}

type Finishable = SourceRecord & Pick<ConsumedRecord, 'finish'>;

/** Joins one partition of the consumer group to the core's shard for it: decodes records, and commits them when told. */
export class Partition implements PartitionHandler {
  readonly driver: ShardDriver;
  private readonly timers = new Timers();
  private readonly drained = Promise.withResolvers<void>();
  private settingAside: Promise<unknown> = Promise.resolve();

  constructor(
    setup: ShardSetup,
    { backlog, deferred, receivers, log, feed, view }: SharedPorts,
    private readonly pool: PoolContext,
  ) {
    this.driver = new ShardDriver(newShard(setup), {
      ...{ backlog, deferred, receivers, log, feed, view },
      partition: { finish: (record) => (record as Finishable).finish(), drained: this.drained.resolve },
      clock: { moment: pool.moment, at: (time, done) => this.timers.at(time, done), yield: setImmediate },
    });
  }

  receive(topic: string, records: ConsumedRecord[]): void {
    const inputs: Input[] = [];
    for (const record of records) {
      try {
        inputs.push(this.inputFor(topic, record));
      } catch (error) {
        this.settingAside = Promise.all([
          this.settingAside,
          this.pool.setAside(record, error).then(record.finish),
        ]).then(() => undefined);
      }
    }
    this.driver.feedAll(inputs);
  }

  fullUntil(topic: string): number | undefined {
    return fullUntil(this.driver.shard, this.pool.retryTopics.has(topic) ? topic : undefined, Date.now());
  }

  async drain(): Promise<void> {
    this.driver.feed({ type: 'drain' });
    await Promise.all([this.drained.promise, this.settingAside]);
  }

  close(): void {
    this.timers.stop();
    this.driver.feed({ type: 'close' });
  }

  private inputFor(topic: string, { value, finish }: ConsumedRecord): Input {
    const record: Finishable = { bytes: value?.length ?? 0, finish };
    if (topic === this.pool.replayTopic) return { type: 'replayRead', record, attempt: decodeQueuedAttempt(value) };
    if (this.pool.retryTopics.has(topic))
      return { type: 'retryRead', record, attempt: decodeQueuedAttempt(value), tier: topic };
    return { type: 'eventRead', record, event: decodeEvent(value) };
  }
}
