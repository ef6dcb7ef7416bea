import { Batcher } from '@billhook/batching';
import type { Receipt, Submission, Verdict } from '@billhook/contracts';
import { MAX_BATCH_BYTES, payloadSize, Refusal } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';

const EVENT_OVERHEAD_BYTES = 4096;
/** About a second of work. Whoever would wait longer is better off with a quick 503. */
const MAX_WAITING_BYTES = 3 * MAX_BATCH_BYTES;

function sizeOf({ events }: Submission): number {
  return events.reduce((sum, draft) => sum + payloadSize(draft) + EVENT_OVERHEAD_BYTES, 0);
}

/** Concurrent publishes, over REST and gRPC alike, share one call to `event-catalog`. */
@Injectable()
export class Publisher {
  private readonly batcher: Batcher<Submission, Verdict>;

  constructor({ catalog }: Peers) {
    const accept = async (submissions: Submission[]): Promise<Verdict[]> =>
      (await catalog.accept({ submissions })).verdicts;
    this.batcher = new Batcher(accept, { maxSize: MAX_BATCH_BYTES / 2, sizeOf, concurrency: 2 });
  }

  async publish(submission: Submission): Promise<Receipt[]> {
    if (this.batcher.load > MAX_WAITING_BYTES)
      throw Refusal.unavailable('Events are arriving faster than they can be stored. Try again shortly.');
    const { receipts, problem } = await this.batcher.add(submission);
    if (problem) throw Refusal.from(problem);
    return receipts;
  }
}
