import { Batcher } from '@billhook/batching';
import type { EventDraft, Receipt, Submission, Verdict } from '@billhook/contracts';
import { MAX_BATCH_BYTES, MAX_EVENT_BYTES, payloadSize, Refusal } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import { readTraceparent, telemetry, traceFields } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';

const EVENT_OVERHEAD_BYTES = 4096;
/**
 * The limit on queued publishes, about a second of work. Beyond it a caller gets a 503 at once, rather than a long
 * wait.
 */
const MAX_WAITING_BYTES = 3 * MAX_BATCH_BYTES;
/** A publish of this size, such as a batch of an invoice run, queues apart from the others. */
const BULK_BYTES = 64 * 1024;

function ownerOf({ events }: Submission): string {
  return events[0]?.accountId ?? '';
}

/** More than any valid batch, and less than the call to `event-catalog` can carry. */
const MAX_SUBMISSION_BYTES = 2 * MAX_BATCH_BYTES;

/** The ids count too: their lengths have not been checked yet, and a call that is too large fails all who share it. */
function sizeOfDraft(draft: EventDraft): number {
  const { accountId, type, aggregateId, companyId, correlationId, idempotencyKey, references, renditions } = draft;
  let size = payloadSize(draft) + EVENT_OVERHEAD_BYTES;
  for (const texts of [
    [accountId, type, aggregateId, companyId, correlationId, idempotencyKey, draft.id],
    references,
    Object.keys(renditions),
  ])
    for (const text of texts) if (text !== undefined) size += Buffer.byteLength(text);
  return size;
}

function sizeOf({ events }: Submission): number {
  return events.reduce((sum, draft) => sum + sizeOfDraft(draft), 0);
}

function batcherFor(catalog: Peers['bulkCatalog']): Batcher<Submission, Verdict> {
  const accept = async (submissions: Submission[]): Promise<Verdict[]> => {
    const span = telemetry.tracer?.startShared(
      'billhook.v1.EventCatalog/Accept',
      submissions.map(({ traceparent }) => traceparent),
      { kind: 'CLIENT', attributes: { 'rpc.system.name': 'grpc' } },
    );
    const call = catalog.accept({ submissions });
    return (await (span?.cover(call) ?? call)).verdicts;
  };
  return new Batcher(accept, { maxSize: MAX_BATCH_BYTES / 4, sizeOf, ownerOf });
}

/** Concurrent publishes, over REST and gRPC alike, share one call to `event-catalog`. */
@Injectable()
export class Publisher {
  private readonly small: Batcher<Submission, Verdict>;
  private readonly bulk: Batcher<Submission, Verdict>;

  constructor(
    { catalog, bulkCatalog }: Peers,
    private readonly runtime: Runtime,
  ) {
    this.small = batcherFor(catalog);
    this.bulk = batcherFor(bulkCatalog);
  }

  /** `header` is the publisher's `traceparent`, as it came. */
  publish(submission: Submission, header?: unknown): Promise<Receipt[]> {
    const parent = readTraceparent(header);
    const span = telemetry.tracer?.start('publish', {
      kind: 'SERVER',
      parent,
      attributes: { 'billhook.event.count': submission.events.length },
    });
    submission.traceparent = span?.traceparent ?? parent;
    return span ? span.cover(this.submit(submission)) : this.submit(submission);
  }

  private async submit(submission: Submission): Promise<Receipt[]> {
    const size = sizeOf(submission);
    if (size > MAX_SUBMISSION_BYTES) {
      const message = `An event may hold ${MAX_EVENT_BYTES} bytes of data, and a batch ${MAX_BATCH_BYTES}.`;
      throw new Refusal('too_large', 'payload_too_large', message, submission.batch ? 'events' : 'data');
    }
    const batcher = size < BULK_BYTES ? this.small : this.bulk;
    if (batcher.load > MAX_WAITING_BYTES)
      throw Refusal.unavailable('Events are arriving faster than they can be stored. Try again shortly.');
    const { settings, log } = this.runtime;
    const startedAt = telemetry.metrics ? performance.now() : 0;
    const { receipts, problem } = await batcher.add(submission);
    telemetry.metrics?.time('publishDuration', performance.now() - startedAt);
    if (settings.logLevel === 'debug')
      log.debug(
        { events: receipts.map(({ id }) => id), refused: problem?.code, ...traceFields(submission.traceparent) },
        'Publish',
      );
    if (problem) throw Refusal.from(problem);
    return receipts;
  }
}
