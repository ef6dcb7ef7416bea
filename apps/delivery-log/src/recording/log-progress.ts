import { setTimeout as sleep } from 'node:timers/promises';
import type { PartitionProgress } from '@billhook/contracts';
import { LOG_LINGER_MS, POLL_MS } from '@billhook/delivery-core';
import { Kafka } from '@billhook/kafka';
import { Injectable } from '@nestjs/common';

/** Whether a topic's reader has finished all that the topic held `earlier`. */
export function hasPassed(earlier: readonly PartitionProgress[], now: readonly PartitionProgress[]): boolean {
  // An end moves back when Kafka has lost its data.
  return now.every(({ finished, end }, index) => finished >= Math.min(end, earlier[index]?.end ?? 0));
}

/** How far the log has got. Under load its lag is never zero, so this notes the end of `attempts` and sees it passed. */
@Injectable()
export class LogProgress {
  private noted: { readonly at: number; readonly partitions: readonly PartitionProgress[] } | undefined;
  private completeUntil = 0;

  constructor(private readonly kafka: Kafka) {}

  /** Whether the log has come to have the outcomes from before now, within the time. */
  async catchUp(withinMs: number): Promise<boolean> {
    const now = Date.now();
    while (!(await this.hasAllFrom(now))) {
      if (Date.now() > now + withinMs) return false;
      await sleep(POLL_MS);
    }
    return true;
  }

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
    if (!hasPassed(noted.partitions, partitions)) return false;
    this.completeUntil = Math.max(this.completeUntil, noted.at);
    this.noted = undefined;
    return time <= this.completeUntil;
  }
}
