import { DAY_MS, DEFAULT_POOL, isTypeName, RETRY_TIERS, type RetryTier } from '@billhook/domain';

export interface Topic {
  readonly name: string;
  /** Keyed by account, with the same number of partitions as every other such topic. Otherwise it has one. */
  readonly partitioned: boolean;
  readonly config: Readonly<Record<string, string | number>>;
}

/** How long the dispatchers can be away before events have to be restored from PostgreSQL. */
const RETENTION_MS = 7 * DAY_MS;

/** Set on every topic that Billhook makes, so that the largest event needs no compression. */
export const MAX_MESSAGE_BYTES = 8 * 1024 * 1024;
/** Kafka's default for `max.message.bytes`. The largest event fits once it is compressed. */
export const DEFAULT_MESSAGE_BYTES = 1_048_588;

/** The name and configuration of every topic and consumer group. */
export class Topics {
  private readonly single: ReadonlySet<string>;

  constructor(private readonly prefix: string) {
    this.single = new Set([this.refused, this.deadLetters, this.endpoints, this.families].map(({ name }) => name));
  }

  /** Only partition 0 of such a topic is used, however many it was made with. */
  hasOnePartition(name: string): boolean {
    return this.single.has(name);
  }

  events(family: string): Topic {
    return this.stream(`events.${family}`);
  }

  /** The family whose events a topic of this name holds, if any. */
  familyIn(name: string): string | undefined {
    const stem = this.events('').name;
    const family = name.slice(stem.length);
    return name.startsWith(stem) && !family.includes('.') && isTypeName(`${family}.any`) ? family : undefined;
  }

  retry(pool: string, tier: RetryTier): Topic {
    return this.stream(
      `${pool === DEFAULT_POOL ? '' : `pool.${pool}.`}retry.${tier.name}`,
      RETENTION_MS + tier.delayMs,
    );
  }

  retries(pool: string): Topic[] {
    return RETRY_TIERS.map((tier) => this.retry(pool, tier));
  }

  get replays(): Topic {
    return this.stream('replays');
  }

  get attempts(): Topic {
    return this.stream('attempts');
  }

  get publish(): Topic {
    return this.stream('publish');
  }

  get refused(): Topic {
    return { ...this.stream('publish.refused'), partitioned: false };
  }

  get deadLetters(): Topic {
    return { ...this.stream('dead-letters', 30 * DAY_MS), partitioned: false };
  }

  get endpoints(): Topic {
    return this.table('endpoints');
  }

  /** Names each family whose topic exists, so that dispatchers learn of a new one at once. */
  get families(): Topic {
    return this.table('families');
  }

  group(name: string): string {
    return this.prefix + name;
  }

  dispatcherGroup(pool: string): string {
    return this.group(pool === DEFAULT_POOL ? 'dispatcher' : `dispatcher.${pool}`);
  }

  private stream(name: string, retentionMs = RETENTION_MS): Topic {
    const config = {
      'cleanup.policy': 'delete',
      'retention.ms': retentionMs,
      'retention.bytes': -1,
      'segment.ms': DAY_MS,
    };
    return { name: this.prefix + name, partitioned: true, config };
  }

  private table(name: string): Topic {
    const config = { 'cleanup.policy': 'compact', 'max.compaction.lag.ms': DAY_MS, 'segment.bytes': 64 * 1024 * 1024 };
    return { name: this.prefix + name, partitioned: false, config };
  }
}
