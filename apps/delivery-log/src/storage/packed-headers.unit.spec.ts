import fc from 'fast-check';
import { packHeaders, unpackHeaders } from './packed-headers';

const row = {
  id: '019f3a12-0000-7000-8000-000000000001',
  eventId: '019f3a12-0000-7000-8000-000000000002',
  eventType: 'invoice.paid',
};

it('reads the rows that are stored', () => {
  const stored = '\x04Billhook\x0a\x051,v1=ab\x0a\x06\x02\x0a\x07\x03\x0a\x08\x01\x09\x02\x0bA":"1\x0cid":"x"}';
  const json = JSON.stringify({
    'Content-Type': 'application/json',
    'User-Agent': 'Billhook',
    'Factuarea-Signature': 't=1,v1=ab',
    'Factuarea-Event-Id': row.eventId,
    'Factuarea-Event-Type': row.eventType,
    'Factuarea-Delivery-Id': row.id,
    'Idempotency-Key': row.eventId,
    'Invoicetronic-A': '1',
    'webhook-id': 'x',
  });
  expect([unpackHeaders(stored, row), packHeaders(json, row)]).toEqual([json, stored]);
});

it('gives back any headers, whatever the type is called', () => {
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom(row.id, 'Event-Id', '\x01', '$&', 'a.b', ''));
  fc.assert(
    fc.property(fc.dictionary(text, text), fc.constantFrom('a.b', 'e', '', 'Event-Id'), (headers, eventType) => {
      const [json, own] = [JSON.stringify(headers), { ...row, eventType }];
      expect(unpackHeaders(packHeaders(json, own), own)).toBe(json);
    }),
    { seed: 1 },
  );
});
