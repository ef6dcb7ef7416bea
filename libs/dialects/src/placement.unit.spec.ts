import { Endpoint, Event } from '@billhook/contracts';
import { thinReference } from '@billhook/domain';
import { valueAt } from '@billhook/raw-json';
import { builtInTypes } from './catalog';
import { timeFrom } from './invoicetronic/times';
import { dialectNamed } from './registry';

const NAMES = new Map(builtInTypes().map(({ name, names }) => [name, names]));

function placed(dialect, type, data, fields = {}) {
  const bytes = data === undefined ? thinReference(type, fields.aggregateId) : Buffer.from(data);
  const event = Event.fromPartial({
    id: 'E',
    type,
    names: NAMES.get(type),
    data: bytes,
    thin: data === undefined,
    ...fields,
  });
  const body = dialectNamed(dialect).body(event, Endpoint.create());
  return (
    valueAt(body, ['body']) ??
    valueAt(body, ['payload']) ??
    valueAt(body, ['trigger', 'outputFields'])
  ).toString();
}

it.each([
  ['client.created', undefined, { aggregateId: '12345678901234567890' }, '{"subject":{"id":12345678901234567890}}'],
  ['client.created', undefined, { aggregateId: '007' }, '{"subject":{"id":"007"}}'],
  ['invoice.sent', undefined, { aggregateId: '5', thin: undefined }, '{"invoice":{"id":5}}'],
  ['invoice.sent', '{"invoice":{"id":"5"}}', { aggregateId: '5' }, '{"invoice":{"id":"5"}}'],
  ['client.created', '{"\\u00e9" : 1.0,"client":{ "id":1.0 }}', {}, '{"subject":{ "id":1.0 },"\\u00e9" : 1.0}'],
  ['client.created', '{ "subject":{"id":1}, "client":{"id":2} }', {}, '{ "subject":{"id":1}, "client":{"id":2} }'],
  ['client.created', '{"client":{"id":1},"client":{"id":2},"subject":null}', {}, '{"subject":{"id":2}}'],
  ['client.created', '{"id":1,"n":10.50}', {}, '{"subject":{"id":1,"n":10.50}}'],
  ['client.created', '{"client":{}}', { renditions: { fakturoid: '{"client":1}' } }, '{"client":1}'],
  ['client.created', '{"erased":true}', { erased: true, thin: true, aggregateId: '5' }, '{"erased":true}'],
  ['invoice.payment_deleted', '{"invoice":{},"payment":{"id":2}}', {}, '{"payments":[{"id":2}],"invoice":{}}'],
  ['inbox_file.all_deleted', '{"count":6}', {}, '{"inbox_files":{"count":6}}'],
  ['loan.granted', '{"loan":{"id":1}}', { names: { fakturoid: 'loan_granted' } }, '{"loan":{"id":1}}'],
])("makes Fakturoid's body of %s from %s and %j", (type, data, fields, expected) => {
  expect(placed('fakturoid', type, data, fields)).toBe(expected);
});

it.each([
  ['invoice.created', undefined, { aggregateId: '5' }, '{"faktooraId":"5"}'],
  ['product.created', undefined, { aggregateId: '5' }, '{"id":"5"}'],
  ['invoice.overdue', undefined, { aggregateId: '5' }, '{"invoice":{"id":"5"}}'],
  ['client.created', '{"subject":{"id":1.0}}', {}, '{"id":1.0,"faktooraId":"1.0"}'],
  ['client.created', '{"client":{ }}', { aggregateId: '5' }, '{"id":"5","faktooraId":"5"}'],
  [
    'letter.sent',
    '{"letter":{"id":1,"faktooraId":"L","n":1},"n":2,"detailsPage":"/1"}',
    {},
    '{"id":1,"faktooraId":"L","n":1,"detailsPage":"/1"}',
  ],
  ['letter.sent', '{ "id":1,"letter":{"id":2} }', {}, '{ "id":1,"letter":{"id":2} }'],
  ['letter.sent', '{"letter":{}}', { renditions: { faktoora: '{"letter":{"id":1}}' } }, '{"letter":{"id":1}}'],
  [
    'invoice.overdue',
    '{"id":1,"detailsPage":"\\/1"}',
    {},
    '{"invoice":{"id":1,"detailsPage":"\\/1"},"detailsPage":"\\/1"}',
  ],
])("makes faktoora's payload of %s from %s and %j", (type, data, fields, expected) => {
  expect(placed('faktoora', type, data, fields)).toBe(expected);
});

it.each([
  '2026-03-01 09:30:00 +0000',
  '2026-03-01 10:30:00  0100',
  '2026-03-01 10:30:00 0100',
  '2026-03-01 04:00:00 -0530',
  '2026-03-01 09:30:00 UTC',
  '2026-03-01 09:30:00',
  '2026-03-01 10:30:00 +0100 CET m=+0.000012',
  '2026-03-01 12:30:00 +0300 +03',
  '2026-03-01T09:30Z',
  '2026-03-01T09:30Z[UTC]',
  '2026-03-01T10:30+01:00[Europe/Rome]',
  '2026-03-01T10:30:00.0000000 01:00',
  '2026-03-01T09:30:00.000000+0000',
  '2026-03-01 10:30:00+01',
  'Sun, 1 Mar 2026 09:30:00 GMT',
  'Sun Mar 01 2026 10:30:00 GMT+0100 (Central European Standard Time)',
])("reads %s in a filter of Invoicetronic's log", (text) => {
  expect(timeFrom.parse(text)).toBe(Date.parse('2026-03-01T09:30:00Z'));
});

it.each(['2026-02-30 09:30:00 +0000', '2026-03-01 09:30:00 CST', '2026-03-01 09:30:00 +9900', '1 Foo 2026 09:30', ''])(
  'refuses the time %j',
  (text) => expect(timeFrom.safeParse(text).success).toBe(false),
);
