import { setTimeout as sleep } from 'node:timers/promises';
import { Batcher, within } from '@billhook/batching';
import { throttledWarning } from '@billhook/telemetry';
import type { Cursor } from './cursor';
import type { KafkaRecord } from './fetch-request';
import { Fetcher } from './fetcher';
import type { Kafka } from './kafka';
import type { Topic } from './topics';

const STALLED_AFTER_MS = 5000;
/**
 * The key of a tombstone, followed by an offset. The topic's writer may have read that batch while it was whole, so
 * a reader that finds it damaged has to say so. The writer then reads the topic anew, and writes what is missing.
 */
const DAMAGE_NOTICE = '!damaged/';
/** The time that the writer gets for that, before such a reader trusts what it has. */
const REPAIR_MS = 3000;

export interface FollowerListener {
  /** The log has lost records that were applied, and is read again from its start. Only the topic's writer has it. */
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
  /** The keys of the damage notices that have been acted on. */
  private readonly noticed = new Set<string>();
  private repair: Promise<unknown> | undefined;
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
    const restart = (): void => {
      Object.assign(this.cursor, { position: 0, epoch: undefined });
      listener.restarted?.();
      listener.interrupted?.();
    };
    this.cursor = {
      topic: topic.name,
      partition: 0,
      position: 0,
      rewound: () => {
        this.noticed.clear();
        restart();
      },
      skipped: (from) => {
        const key = DAMAGE_NOTICE + from;
        this.noticed.add(key);
        if (listener.restarted) listener.interrupted?.();
        else this.askForRepair(key);
      },
      fullUntil: () => undefined,
      receive: (records) => {
        let isNews = false;
        for (const record of records) {
          const key = record.value === null ? String(record.key) : '';
          if (!key.startsWith(DAMAGE_NOTICE)) apply(record);
          else if (!this.noticed.has(key)) {
            this.noticed.add(key);
            isNews = true;
          }
        }
        if (isNews && listener.restarted) restart();
        this.moved?.();
      },
    };
  }

  /** Whether the topic could not be read at the last try. */
  get isFailing(): boolean {
    return this.fetcher.trouble !== undefined;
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

  private askForRepair(key: string): void {
    this.repair = this.kafka
      .send([{ topic: this.topic.name, key, value: null }])
      .catch(throttledWarning(this.kafka.log, `Cannot ask for the repair of ${this.topic.name}`))
      .then(() => sleep(REPAIR_MS, undefined, { ref: false }));
  }

  private async confirm(): Promise<void> {
    const askedAt = performance.now();
    const end = await this.kafka.endOffset(this.topic);
    // After a failure, the position may be one in a log that is gone.
    while (this.cursor.position < end || this.fetcher.trouble) {
      const moved = new Promise<void>((resolve) => (this.moved = resolve));
      if (!(await within(STALLED_AFTER_MS, moved))) throw new Error(`Reading ${this.topic.name} has stalled.`);
    }
    const { repair } = this;
    this.repair = undefined;
    if (repair) return repair.then(() => this.confirm());
    this.confirmedAt = askedAt;
  }
}
