import type { Lags, Pipeline, TopicLag } from '@billhook/contracts';
import { decodeQueuedAttempt, DEFAULT_POOL, poolOf } from '@billhook/domain';
import { DeadLetters, Kafka, readFirstRecords, type Topic } from '@billhook/kafka';
import { Injectable } from '@nestjs/common';
import { BacklogReports } from '../backlog/backlog-reports';
import { DeferredStore } from '../deferred/deferred-store';
import { Dispatcher } from './dispatcher';

/** Where work is waiting, across all dispatchers. */
@Injectable()
export class PipelineReport {
  constructor(
    private readonly kafka: Kafka,
    private readonly dispatcher: Dispatcher,
    private readonly backlog: BacklogReports,
    private readonly deferred: DeferredStore,
  ) {}

  async read(): Promise<Pipeline> {
    // A partition that is offline must not hide all the others.
    const lags = await this.lags(true);
    const deferredEvents = await this.deferred.count();
    return {
      lags,
      deferredEvents,
      ...(await this.backlog.totals()),
      deadLetters: await new DeadLetters(this.kafka).count(),
    };
  }

  /** In this order, because an event leaves Kafka only after it has been deferred. */
  async progress(): Promise<Lags> {
    return { lags: await this.lags(), deferred: await this.deferred.queues() };
  }

  private async lags(skipFailed = false): Promise<TopicLag[]> {
    const { topics, settings } = this.kafka;
    const lags = await this.lagsOf(topics.group('delivery-log'), [topics.attempts], skipFailed);
    for (const pool of [DEFAULT_POOL, ...settings.pools.keys()]) {
      const families = [...this.dispatcher.families].filter((family) => poolOf(settings.pools, family) === pool);
      await this.kafka.ensure(topics.retries(pool));
      lags.push(
        ...(await this.lagsOf(
          topics.dispatcherGroup(pool),
          [...families.map((family) => topics.events(family)), topics.replays, ...topics.retries(pool)],
          skipFailed,
        )),
      );
    }
    return lags;
  }

  /** A tier's lag is meant to wait, so what tells is when its first unfinished record was to leave. */
  async retriesHandledUntil(): Promise<number> {
    const { topics, settings } = this.kafka;
    const now = Date.now();
    const lags = [];
    for (const pool of [DEFAULT_POOL, ...settings.pools.keys()])
      lags.push(...(await this.kafka.lag(topics.dispatcherGroup(pool), topics.retries(pool))));
    const heads = lags.flatMap(({ topic, partitions }) =>
      partitions.flatMap(({ finished, end }, partition) =>
        finished < end ? [{ topic, partition, position: finished }] : [],
      ),
    );
    const records = await readFirstRecords(this.kafka, heads);
    return Math.min(now, ...records.map(({ value }) => decodeQueuedAttempt(value).releaseAt));
  }

  private async lagsOf(group: string, topics: readonly Topic[], skipFailed: boolean): Promise<TopicLag[]> {
    return (await this.kafka.lag(group, topics, skipFailed)).map((lag) => ({ group, ...lag }));
  }
}
