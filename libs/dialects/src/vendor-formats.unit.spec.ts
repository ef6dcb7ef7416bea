import { Delivery, Endpoint, Event } from '@billhook/contracts';
import fc from 'fast-check';
import { timeOf } from './fakturoid/time';
import { renderRequest } from './outgoing';
import { dialectNamed } from './registry';

const branding = { headerPrefix: 'Factuarea-', keyPrefix: 'fact_', userAgent: 'Billhook' };
const eventWith = ({ data = '{}', ...fields }) => Event.fromPartial({ ...fields, data: Buffer.from(data) });
const bodyOf = (dialect, fields) =>
  JSON.parse(dialectNamed(dialect).body(eventWith(fields), Endpoint.create()).toString());

describe('signature vectors', () => {
  it('Invoicetronic: the body and one signature, during a rotation too', () => {
    const event = eventWith({
      ...{ sequence: 90417, type: 'invoice.sent', names: { invoicetronic: 'send.add' } },
      ...{ companyId: '6', aggregateId: '3312', created: Date.parse('2026-03-04T08:15:00.700Z') },
    });
    const endpoint = Endpoint.fromPartial({
      ...{ dialect: 'invoicetronic', accountNumber: 58, secret: 'wh_sec_k7Qm2xV9pL4tR8nB3cZ6' },
      ...{ previousSecret: 'wh_sec_old', previousSecretValidUntil: 1772699999000 },
    });
    const { body, headers } = renderRequest({ ...Delivery.create(), event }, endpoint, branding, 1772612101000);
    expect(body.toString()).toBe(
      '{"id":90417,"user_id":58,"company_id":6,"resource_id":3312,"endpoint":"send","method":"POST","status_code":201,"success":true,"date_time":"2026-03-04T08:15:00Z","api_version":1}',
    );
    expect(headers['Invoicetronic-Signature']).toBe(
      't=1772612101,v1=e07a343517e52d32ea77e6ab19de5b4649ab2176882cd3d94231e089e203078e',
    );
  });

  it('Factuarea: two signatures during a rotation', () => {
    const headers = dialectNamed('factuarea').headers({
      delivery: { ...Delivery.create(), event: eventWith({}) },
      endpoint: Endpoint.fromPartial({
        secret: 'whsec_exampleNew',
        previousSecret: 'whsec_exampleOld',
        previousSecretValidUntil: 1782899999000,
      }),
      body: Buffer.from('{"id":"019f3a10-52c4-7b01-8e55-0c7d41a9e003","object":"event","type":"invoice.paid"}'),
      now: 1782892800000,
      branding,
    });
    expect(headers['Factuarea-Signature']).toBe(
      't=1782892800,v1=52d62e44f3be5d5263e49137d3230bbbd12cd3d3034ab985a0866da3ff00c3f9,v1=24602a82f777aa6b818072d8d05329c389aae3e2115985a249d2c97426d4087f',
    );
  });
});

it.each([
  [{ renditions: { invoicetronic: '{"resource_id":1}' }, aggregateId: '2' }, 1],
  [{ aggregateId: '2', data: '{"invoice":{"id":3}}' }, 2],
  [{ aggregateId: 'inv_2', data: '{"invoice":{"id":3}}' }, 3],
  [{ aggregateId: '2147483648', data: '{"invoice":{"id":1.5}}' }, null],
  [{ data: '{"invoice":[]}' }, null],
])("finds Invoicetronic's resource_id in %j", (fields, expected) => {
  expect(bodyOf('invoicetronic', { type: 'invoice.sent', ...fields }).resource_id).toBe(expected);
});

it.each([
  [{ renditions: { faktoora: '{"faktooraId":"A\\""}' }, data: '{"faktooraId":"B"}' }, 'A"'],
  [{ data: '{"letter":{"faktooraId":"B"}}', aggregateId: 'C' }, 'B'],
  [{ data: '{"faktooraId":null,"id":"D"}', aggregateId: 'C' }, 'C'],
  [{ data: '{"id":"D","letter":{"id":"C"}}', aggregateId: 'C', aggregateDerived: true }, 'D'],
  [{ data: '{"letter":{"id":12345678901234567890}}' }, '12345678901234567890'],
  [{ id: 'E' }, 'E'],
])('finds the faktooraId in %j', (fields, expected) => {
  expect(bodyOf('faktoora', { type: 'letter.sent', ...fields }).faktooraId).toBe(expected);
});

describe("Fakturoid's times", () => {
  it.each([
    ['2026-03-04T08:15:00.412Z', '2026-03-04T09:15:00.412+01:00'],
    ['2026-03-29T00:59:59.999Z', '2026-03-29T01:59:59.999+01:00'],
    ['2026-03-29T01:00:00.000Z', '2026-03-29T03:00:00.000+02:00'],
    ['2026-10-25T01:00:00.000Z', '2026-10-25T02:00:00.000+01:00'],
  ])('show %s as %s', (utc, prague) => {
    expect(timeOf(Date.parse(utc))).toBe(prague);
  });

  it('name the instant that they were made from', () => {
    fc.assert(
      fc.property(fc.integer({ min: 0, max: 4e12 }), (ms) => Date.parse(timeOf(ms)) === ms),
      { seed: 4 },
    );
  });
});
