import type { PartitionProgress } from '@billhook/contracts';
import { LOG_LINGER_MS, POLL_MS } from '@billhook/delivery-core';
import { Kafka } from '@billhook/kafka';
import { Injectable } from '@nestjs/common';

/** How far the log has got. Under load its lag is never zero, so this notes the end of `attempts` and sees it passed. */
@Injectable()
export class LogProgress {
  private noted: { readonly at: number; readonly partitions: readonly PartitionProgress[] } | undefined;
  private completeUntil = 0;

  constructor(private readonly kafka: Kafka) {}

  /** Whether the log has the outcomes from before that time. Ask again until it has. */
  async hasAllFrom(time: number): Promise<boolean> {
    if (time <= this.completeUntil) return true;
    // An outcome lingers in its dispatcher before it is written.
    const at = Date.now() - LOG_LINGER_MS - POLL_MS;
    if (at < time) return false;
    const { topics } = this.kafka;
    const [lag] = await this.kafka.lag(topics.group('delivery-log'), [topics.attempts]);
    const partitions = lag?.partitions ?? [];
    const noted = (this.noted ??= { at, partitions });
    // An end moves back when Kafka has lost its data.
    if (partitions.some(({ finished, end }, index) => finished < Math.min(end, noted.partitions[index]?.end ?? 0)))
      return false;
    this.completeUntil = Math.max(this.completeUntil, noted.at);
    this.noted = undefined;
    return time <= this.completeUntil;
  }
}
