import type { TopicLag } from '@billhook/contracts';
import { Kafka } from '@billhook/kafka';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';
import { EventRelay } from '../accepting/event-relay';

/** Covers a transaction that has taken its time stamp and not committed yet. */
const COMMIT_MARGIN_MS = 1000;

/** The events from before `at` were on their topics when these were the topics' ends. */
interface Mark {
  readonly at: number;
  readonly ends: ReadonlyMap<string, number>;
}

/**
 * The time before which the delivery log knows what is owed for every event. Later events may still be in the
 * outbox, or unread in Kafka, or their attempts may be. Under load the lag is never zero, so this notes the ends of
 * the topics and waits for the consumers to pass them: once for the events, and once more for their attempts.
 */
@Injectable()
export class Watermark {
  private mark: Mark | undefined;
  private passedOnce = 0;
  private passedTwice = 0;

  constructor(
    private readonly kafka: Kafka,
    private readonly peers: Peers,
    private readonly relay: EventRelay,
  ) {}

  async advance(): Promise<number> {
    const { mark } = this;
    // The ends are read before the lags, so that their difference never overstates the progress.
    const ends = await this.endsOf([...(mark?.ends.keys() ?? [])]);
    const relayedUntil = Date.now() - (await this.relay.outbox.ageMs()) - COMMIT_MARGIN_MS;
    const lags = await this.lags();
    const hasPassed = ({ topic, lag }: TopicLag): boolean =>
      lag === 0 || !mark?.ends.has(topic) || (ends.get(topic) ?? 0) - lag >= (mark.ends.get(topic) ?? 0);
    if (lags.every(hasPassed)) {
      this.mark = { at: relayedUntil, ends: await this.endsOf(lags.map(({ topic }) => topic)) };
      this.passedTwice = this.passedOnce;
      this.passedOnce = mark?.at ?? 0;
    }
    return Math.min(this.passedTwice, relayedUntil);
  }

  private async lags(): Promise<TopicLag[]> {
    const { topics } = this.kafka;
    const { lags } = await this.peers.dispatch.getPipeline({});
    return lags.filter(({ topic }) => topic === topics.attempts.name || topic.startsWith(topics.events('').name));
  }

  private async endsOf(names: readonly string[]): Promise<Map<string, number>> {
    const ends = new Map<string, number>();
    for (const name of names) ends.set(name, await this.kafka.endOffset({ name, partitioned: true, config: {} }));
    return ends;
  }
}
