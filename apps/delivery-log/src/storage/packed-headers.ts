// A request's headers are over half of its row, and most of their text is the same in every row or is in another
// column. JSON holds no control character, so each of those can stand for one such text.
import type { Attempt } from '@billhook/contracts';

type Row = Pick<Attempt, 'id' | 'eventId' | 'eventType'>;

/** A text's place here is stored in the rows, so texts may only be added at the end, up to 31 in all. */
function textsFor({ id, eventId, eventType }: Row): string[] {
  return [
    id,
    eventId,
    eventType,
    '{"Content-Type":"application/json","User-Agent":"',
    'Signature":"t=',
    'Event-Id":"',
    'Event-Type":"',
    'Delivery-Id":"',
    '","Idempotency-Key":"',
    '","Factuarea-',
    '","Invoicetronic-',
    '","webhook-',
  ];
}

export function packHeaders(json: string, row: Row): string {
  return textsFor(row).reduce(
    (packed, text, place) => (text ? packed.replaceAll(text, String.fromCharCode(place + 1)) : packed),
    json,
  );
}

export function unpackHeaders(packed: string, row: Row): string {
  const texts = textsFor(row);
  // eslint-disable-next-line no-control-regex -- they are what stands for the texts
  return packed.replace(/[\x01-\x1f]/g, (token) => texts[token.charCodeAt(0) - 1] ?? '');
}
