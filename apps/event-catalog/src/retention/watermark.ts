import type { TopicLag } from '@billhook/contracts';
import { Kafka } from '@billhook/kafka';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { EventRelay } from '../accepting/event-relay';

/** Covers a transaction that has taken its time stamp and not committed yet. */
const COMMIT_MARGIN_MS = 1000;

/** Whether every partition's reader has finished all that the partition held `earlier`. */
export function hasPassed(earlier: readonly TopicLag[], now: readonly TopicLag[]): boolean {
  return now.every(({ topic, partitions }) => {
    const marks = earlier.find((lag) => lag.topic === topic)?.partitions ?? [];
    // An end moves back when Kafka has lost its data.
    return partitions.every(({ finished, end }, index) => finished >= Math.min(end, marks[index]?.end ?? 0));
  });
}

/**
 * The time before which the delivery log knows what is owed for every event. Later events may still be in the
 * outbox, or unread in Kafka, or their attempts may be. Under load the lag is never zero, so this notes the ends of
 * the topics and waits for the consumers to pass them: once for the events, and once more for their attempts.
 */
@Injectable()
export class Watermark {
  /** The events from before `at` were on their topics when these lags were read. */
  private mark: { at: number; lags: TopicLag[] } = { at: 0, lags: [] };
  private passedOnce = 0;
  private passedTwice = 0;

  constructor(
    private readonly kafka: Kafka,
    private readonly peers: Peers,
    private readonly relay: EventRelay,
  ) {}

  async advance(): Promise<number> {
    const { mark } = this;
    const relayedUntil = Date.now() - (await this.relay.outbox.ageMs()) - COMMIT_MARGIN_MS;
    if (hasPassed(mark.lags, await this.lags())) {
      // Read again, so that the end of `attempts` covers the events that have just been found finished.
      this.mark = { at: relayedUntil, lags: await this.lags() };
      this.passedTwice = this.passedOnce;
      this.passedOnce = mark.at;
    }
    return Math.min(this.passedTwice, relayedUntil);
  }

  private async lags(): Promise<TopicLag[]> {
    const { topics } = this.kafka;
    const { lags } = await this.peers.dispatch.getLags({});
    return lags.filter(({ topic }) => topic === topics.attempts.name || topic.startsWith(topics.events('').name));
  }
}
