import { Event } from '@billhook/contracts';
import { FACTUAREA_EVENTS } from './events';
import { eventBody } from './present';

const eventOf = (data: string, fields: Partial<Event> = {}): Event =>
  Event.fromPartial({
    id: 'e1',
    type: 'invoice.paid',
    created: 1_782_892_800_999,
    livemode: true,
    sequence: 4,
    data: Buffer.from(data),
    ...fields,
  });

const bodyOf = (version: string, created: string, data: string): string =>
  `{"id":"e1","object":"event","type":"invoice.paid","aggregate_id":null,"correlation_id":null,"api_version":"${version}","livemode":true,"test":false,"created":${created},"sequence":4,"company_id":null,"data":${data}}`;

const INVOICE = '{"id": 12345678901234567890, "status": "sent", "total": 10.50, "note": "\\u0000 é"}';
const DATA = `{ "invoice": ${INVOICE} }`;

it.each([undefined, '2026-01-01', '2026-05-01', '2026-05-22', '2026-06-01', '2026-06-04', '2026-09-01'])(
  'sends the data alone, with an ISO time, in version %s',
  (version) => {
    expect(eventBody(eventOf(DATA), version).toString()).toBe(
      bodyOf(version ?? '2026-05-22', '"2026-07-01T08:00:00Z"', DATA),
    );
  },
);

it.each(['2026-10-01', '2026-10-05'])('adds type and object, and keeps the published bytes, in %s', (version) => {
  const object = INVOICE.replace('sent', 'issued');
  expect(eventBody(eventOf(DATA), version).toString()).toBe(
    bodyOf(version, '1782892800', `{"type":"invoice.paid","object":${object},${DATA.slice(1)}`),
  );
});

it.each<[string, string, Partial<Event>, object]>([
  ['no resource', '{ }', { aggregateId: 'a"1' }, { object: { id: 'a"1' } }],
  ['no id at all', '{}', {}, { object: { id: null } }],
  ['an id at the top', '{"id":7}', {}, { id: 7, object: { id: 7 } }],
  ['a resource without an id', '{"invoice":{}}', { aggregateId: 'a' }, { invoice: {}, object: { id: 'a' } }],
  ['a resource that is text', '{"invoice":"F-1"}', { aggregateId: 'a' }, { invoice: 'F-1', object: { id: 'a' } }],
  ['its own type and object', '{"type":"x","object":{"status":"sent"}}', {}, { type: 'x', object: { status: 'sent' } }],
  ['a rendition', '{"n":1}', { renditions: { factuarea: ' {"object":{"id":2}}\n' } }, { object: { id: 2 } }],
  [
    'a deletion',
    '{"invoice":{"id":1}}',
    { type: 'invoice.deleted' },
    { invoice: { id: 1 }, object: { id: 1, deleted: true } },
  ],
  [
    'another family that is sent',
    '{"quote":{"id":1,"status":"sent"}}',
    { type: 'quote.updated' },
    { quote: { id: 1, status: 'sent' }, object: { id: 1, status: 'sent' } },
  ],
])('fills in the data of an event with %s', (_, data, fields, expected) => {
  const event = eventOf(data, fields);
  expect(JSON.parse(eventBody(event, '2026-10-01').toString()).data).toEqual({ type: event.type, ...expected });
});

it("has each of the vendor's 177 types once, with an id in its example", () => {
  expect([FACTUAREA_EVENTS.length, new Set(FACTUAREA_EVENTS.map(({ name }) => name)).size]).toEqual([177, 177]);
  for (const { type, example } of FACTUAREA_EVENTS) {
    const { data } = JSON.parse(eventBody(eventOf(JSON.stringify(example), { type }), '2026-10-01').toString());
    expect([data.type, data.object.id]).toEqual([type, expect.stringMatching(/^[\da-f-]{36}$/)]);
  }
});
