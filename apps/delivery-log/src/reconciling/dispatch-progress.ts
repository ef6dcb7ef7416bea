import type { TopicLag } from '@billhook/contracts';
import { Kafka } from '@billhook/kafka';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { hasPassed } from '../recording/log-progress';

/** How far the dispatchers have got. Under load their lag is never zero, so this notes the topics' ends and sees them passed. */
@Injectable()
export class DispatchProgress {
  private noted: { readonly at: number; readonly lags: readonly TopicLag[] } | undefined;
  private until = 0;

  constructor(
    private readonly kafka: Kafka,
    private readonly peers: Peers,
  ) {}

  /**
   * Every event and replay from before the time that it returns has been handled, or its record is lost.
   * With an account, that holds for its own events, whatever other accounts have deferred.
   */
  async advance(accountId?: string): Promise<number> {
    const { topics } = this.kafka;
    const { relayedUntil: at } = await this.peers.catalog.getRelayProgress({});
    const { until } = this;
    const progress = await this.peers.dispatch.getLags({});
    const lags = progress.lags.filter(
      ({ topic }) => topic === topics.replays.name || topic.startsWith(topics.events('').name),
    );
    const isPassed = (earlier: readonly TopicLag[]): boolean =>
      lags.every(({ group, topic, partitions }) =>
        hasPassed(earlier.find((lag) => lag.group === group && lag.topic === topic)?.partitions ?? [], partitions),
      );
    const now = { at, lags };
    const passed = [now, this.noted].find((note) => note && isPassed(note.lags));
    if (passed || !this.noted) this.noted = now;
    this.until = Math.max(this.until, passed?.at ?? 0);
    const deferred = progress.deferred.filter((one) => accountId === undefined || one.accountId === accountId);
    // Not `this.until`: a later call may have raised it past events that were deferred after this one's reply.
    return deferred.reduce((time, { oldestAt }) => Math.min(time, oldestAt), Math.max(until, passed?.at ?? 0));
  }
}
