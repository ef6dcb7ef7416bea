import { present, type Receipt } from '@billhook/contracts';
import { bodyText, headerOf, type Route, timeOf } from '@billhook/dialects';
import {
  MAX_BATCH_BYTES,
  MAX_BATCH_EVENTS,
  MAX_EVENT_BYTES,
  parseEventDraft,
  parseEventDrafts,
  Refusal,
} from '@billhook/domain';
import type { Publisher } from '../publishing/publisher';
import { ADMIN } from './operator-route';
import { batchSchema, draftSchema, oneOf, receiptSchema } from './schemas';

/** Room for the other fields, and for a full-size event in UTF-16. The real limits apply after decoding. */
const ENVELOPE_BYTES = MAX_EVENT_BYTES + 64 * 1024;
/** An event's other fields at their longest, in UTF-8. */
const FIELDS_BYTES = 8 * 1024;

function presentReceipt({ id, sequence, created, shadow, warnings }: Receipt): object {
  return { id, sequence, created: timeOf(created), shadow, ...(warnings.length > 0 && { warnings }) };
}

/** These read the body with the raw scanner, as a schema library would have to parse `data`. `body` only describes it. */
export function eventRoutes(publisher: Publisher): Route[] {
  return [
    {
      method: 'POST',
      path: `${ADMIN}/events`,
      needs: 'publish',
      summary: 'Publish an event',
      operationId: 'publishEvent',
      headers: { 'Idempotency-Key': 'The same as idempotency_key in the body.' },
      body: draftSchema,
      replies: { 202: oneOf(receiptSchema) },
      maxBodyBytes: MAX_EVENT_BYTES + ENVELOPE_BYTES,
      async handle(request) {
        const draft = parseEventDraft(bodyText(request));
        const key = headerOf(request, 'idempotency-key');
        if (key !== undefined && (draft.idempotencyKey ??= key) !== key) {
          throw Refusal.invalid('idempotency_key', 'idempotency_key differs from the Idempotency-Key header.');
        }
        const receipt = present(
          (await publisher.publish({ events: [draft], batch: false }, request.headers.traceparent))[0],
        );
        if (receipt.repeated) request.replyHeaders['Idempotent-Replayed'] = 'true';
        return { status: 202, body: { data: presentReceipt(receipt) } };
      },
    },
    {
      method: 'POST',
      path: `${ADMIN}/events/batch`,
      needs: 'publish',
      summary: 'Publish up to 1,000 events, all or none',
      operationId: 'publishEvents',
      headers: { 'Idempotency-Key': 'Stands in for the keys that the events lack.' },
      body: batchSchema,
      replies: { 202: oneOf(receiptSchema.array()) },
      maxBodyBytes: MAX_BATCH_BYTES + MAX_BATCH_EVENTS * FIELDS_BYTES,
      async handle(request) {
        const events = parseEventDrafts(bodyText(request));
        // A key for the whole request stands in for the keys that its events lack, so a retried batch is safe.
        const key = headerOf(request, 'idempotency-key');
        if (key) events.forEach((draft, index) => (draft.idempotencyKey ??= `${key}/${index}`));
        return {
          status: 202,
          body: {
            data: (await publisher.publish({ events, batch: true }, request.headers.traceparent)).map(presentReceipt),
          },
        };
      },
    },
  ];
}
