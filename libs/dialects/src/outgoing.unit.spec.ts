import { Delivery, Endpoint, Event } from '@billhook/contracts';
import { verify } from '@billhook/sdk';
import { Webhook } from 'standardwebhooks';
import { DIALECTS, renderRequest } from '.';

const event = Event.fromPartial({
  id: '019f3a10-52c4-7b01-8e55-0c7d41a9e003',
  type: 'invoice.created',
  names: { fakturoid: 'invoice_created', faktoora: 'invoiceCreate', invoicetronic: 'send.add' },
  data: Buffer.from('{"invoice":{"id":4711,"total":10.50,"iban":"DE89"}}'),
});
const render = (fields: object) =>
  renderRequest(
    { ...Delivery.create(), event },
    Endpoint.fromPartial({ dialect: 'factuarea', secret: 'whsec_abcd', ...fields }),
    { headerPrefix: 'Factuarea-', keyPrefix: 'fact_', userAgent: 'Billhook' },
    Date.now(),
  );

it.each(DIALECTS.map(({ name }) => name))('trims the payload of %s, and leaves its envelope alone', (dialect) => {
  const whole = render({ dialect }).body.toString();
  const trimmed = render({ dialect, includeFields: { paths: ['data.invoice.total'] } }).body.toString();
  const envelopeOf = (body: string) =>
    Object.entries(JSON.parse(body)).filter(([, value]) => typeof value !== 'object');
  expect(trimmed).not.toContain('DE89');
  expect(trimmed.includes('10.50')).toBe(whole.includes('10.50'));
  expect(envelopeOf(trimmed)).toEqual(envelopeOf(whole));
});

it.each(['my_old_secret_', 'pass phrase!'])('signs as Standard Webhooks with the text %j as its key', (secret) => {
  const { body, headers } = render({ secret, signatureScheme: 'standard' });
  expect(new Webhook(secret, { format: 'raw' }).verify(body, headers)).toMatchObject({ id: event.id });
  const standard = Object.entries(headers).filter(([name]) => name.startsWith('webhook-'));
  expect(() => verify(body, standard, secret)).not.toThrow();
});

it("makes no request in the dialect's format while the chosen one is not known", () => {
  expect(() => render({ format: 'acme' })).toThrow('not known');
});
