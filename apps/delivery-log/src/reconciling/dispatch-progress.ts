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

  /** Every event and replay from before the time that it returns has been handled, or its record is lost. */
  async advance(): Promise<number> {
    const { topics } = this.kafka;
    const { relayedUntil: at } = await this.peers.catalog.getRelayProgress({});
    const lags = (await this.peers.dispatch.getLags({})).lags.filter(
      ({ topic }) => topic === topics.replays.name || topic.startsWith(topics.events('').name),
    );
    const isPassed = (earlier: readonly TopicLag[]): boolean =>
      lags.every(({ group, topic, partitions }) =>
        hasPassed(earlier.find((lag) => lag.group === group && lag.topic === topic)?.partitions ?? [], partitions),
      );
    const now = { at, lags };
    const passed = [now, this.noted].find((mark) => mark && isPassed(mark.lags));
    if (passed || !this.noted) this.noted = now;
    return (this.until = Math.max(this.until, passed?.at ?? 0));
  }
}
