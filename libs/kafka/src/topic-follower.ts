import { Batcher, within } from '@billhook/batching';
import type { KafkaRecord } from './fetch-request';
import { type Cursor, Fetcher } from './fetcher';
import type { Kafka } from './kafka';
import type { Topic } from './topics';

const STALLED_AFTER_MS = 5000;

export interface FollowerListener {
  /** The log has lost records that were applied, and is read again from its start. */
  restarted?(): void;
  /** After a restart or a failure, in which the log may have lost records that this process never saw. */
  interrupted?(): void;
}

/** Follows a one-partition topic outside any group: every process sees every record. */
export class TopicFollower {
  /** Every record that was on the topic at this time, by `performance.now()`, has been applied. */
  confirmedAt = -Infinity;
  private readonly fetcher: Fetcher;
  private readonly cursor: Cursor;
  private readonly confirmations = new Batcher<void>(() => this.confirm(), { maxSize: Infinity });
  private moved: (() => void) | undefined;

  /** `apply` must not throw. */
  constructor(
    private readonly kafka: Kafka,
    private readonly topic: Topic,
    apply: (record: KafkaRecord) => void,
    listener: FollowerListener = {},
  ) {
    this.fetcher = new Fetcher(kafka, () => {
      this.moved?.();
      listener.interrupted?.();
    });
    this.cursor = {
      topic: topic.name,
      partition: 0,
      position: 0,
      rewound: () => {
        Object.assign(this.cursor, { position: 0, epoch: undefined });
        listener.restarted?.();
        listener.interrupted?.();
      },
      fullUntil: () => undefined,
      receive: (records) => {
        records.forEach(apply);
        this.moved?.();
      },
    };
  }

  start(): void {
    this.fetcher.add([this.cursor]);
  }

  stop(): void {
    this.fetcher.stop();
  }

  /** Resolves once every record that was on the topic at the time of the call has been applied. */
  catchUp(): Promise<void> {
    return this.confirmations.add();
  }

  private async confirm(): Promise<void> {
    const askedAt = performance.now();
    const end = await this.kafka.endOffset(this.topic);
    // After a failure, the position may be one in a log that is gone.
    while (this.cursor.position < end || this.fetcher.trouble) {
      const moved = new Promise<void>((resolve) => (this.moved = resolve));
      if (!(await within(STALLED_AFTER_MS, moved))) throw new Error(`Reading ${this.topic.name} has stalled.`);
    }
    this.confirmedAt = askedAt;
  }
}
