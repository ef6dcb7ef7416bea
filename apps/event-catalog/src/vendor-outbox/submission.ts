import type { Submission } from '@billhook/contracts';
import { MAX_EVENT_BYTES, parseRenditions, Refusal } from '@billhook/domain';
import { readTraceparent } from '@billhook/telemetry';
import { MAX_ROW_BYTES, type OutboxRow } from './outbox-table';

/** Throws a `Refusal` for a row that cannot even be read as an event. */
export function submissionOf(row: OutboxRow): Submission {
  if (row.size > MAX_ROW_BYTES) {
    const message = `The row holds ${row.size} bytes; the limit is ${MAX_EVENT_BYTES} (1 MiB).`;
    throw new Refusal('too_large', 'payload_too_large', message, 'data');
  }
  const references = row.document_references ?? [];
  if (!references.every((reference) => typeof reference === 'string'))
    throw Refusal.invalid('references', 'document_references must be a list of texts, with no NULL.');
  const draft = {
    accountId: row.account_id ?? '',
    type: row.type ?? '',
    data: row.data === null ? undefined : Buffer.from(row.data),
    aggregateId: row.aggregate_id ?? undefined,
    references,
    companyId: row.company_id ?? undefined,
    correlationId: row.correlation_id ?? undefined,
    livemode: row.livemode ?? undefined,
    renditions: row.renditions === null ? {} : parseRenditions(Buffer.from(row.renditions)),
    // Not the row's id, which starts again at 1 in a table that is made anew or restored.
    idempotencyKey: row.idempotency_key ?? `outbox ${row.token}`,
    id: row.event_id ?? undefined,
    created: row.created_ms ?? undefined,
  };
  return { events: [draft], batch: false, traceparent: readTraceparent(row.traceparent ?? undefined) };
}
