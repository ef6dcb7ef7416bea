import { MAX_BATCH_BYTES, MAX_BATCH_EVENTS, payloadSize } from '@billhook/domain';
import { BillhookError, Publisher, type Receipt } from '@billhook/sdk';
import type { Api } from '../client/api';
import { exitCodeFor, Failure } from '../client/failure';
import { say, withProgress } from '../client/output';
import { faultIn, type Prepared } from './prepared';

/** The most that the other fields of an event take up. */
const FIELD_BYTES = 4096;
const SHOWN_WARNINGS = 10;

function batchesOf(events: readonly Prepared[]): Prepared[][] {
  const batches: Prepared[][] = [];
  let room = 0;
  for (const event of events) {
    const size = payloadSize(event.draft) + FIELD_BYTES;
    if (size > room || batches.at(-1)?.length === MAX_BATCH_EVENTS) {
      batches.push([]);
      room = MAX_BATCH_BYTES / 2;
    }
    batches.at(-1)?.push(event);
    room -= size;
  }
  return batches;
}

/** One batch after another, so that the sequence numbers follow the file. */
export async function sendEvents(admin: Api, events: readonly Prepared[]): Promise<Receipt[]> {
  const batches = batchesOf(events);
  if (batches.length > 1) await (await import('./preflight')).preflight(admin, events);
  // Fewer retries than the SDK's default, because a person at a terminal wants to hear soon that the server is down.
  const publisher = new Publisher({ url: admin.url, key: admin.key, retries: batches.length > 1 ? 8 : 4 });
  const receipts: Receipt[] = [];
  await withProgress('Publishing', async (report) => {
    for (const batch of batches) {
      report(receipts.length, events.length);
      try {
        receipts.push(
          ...(await publisher.publishBatch(
            batch.map(({ draft }) => ({
              ...draft,
              created: draft.created === undefined ? undefined : new Date(draft.created),
            })),
          )),
        );
      } catch (error) {
        throw error instanceof BillhookError ? explain(error, batch, receipts.length) : error;
      }
    }
  });
  sayWarnings(receipts, events);
  return receipts;
}

function sayWarnings(receipts: readonly Receipt[], events: readonly Prepared[]): void {
  const lines = receipts.flatMap(({ warnings = [] }, index) => {
    const line = events[index]?.line;
    return warnings.map(
      ({ param, message }) => `Warning: ${line === undefined ? '' : `line ${line}: `}${param}: ${message}`,
    );
  });
  for (const line of lines.slice(0, SHOWN_WARNINGS)) say(line);
  if (lines.length > SHOWN_WARNINGS) say(`And ${lines.length - SHOWN_WARNINGS} more warnings; --json lists them all.`);
}

function explain({ message, param, status }: BillhookError, batch: readonly Prepared[], published: number): Failure {
  const progress = published > 0 ? ` The ${published} events before line ${batch[0]?.line} were published.` : '';
  const culprit = batch[Number(/^events\.(\d+)/.exec(param ?? '')?.[1])];
  return faultIn(culprit ?? {}, message.replace(/^events\.\d+: /, '') + progress, exitCodeFor(status));
}
