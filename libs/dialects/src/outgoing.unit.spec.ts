import { generateKeyPairSync, verify as isSignedBy } from 'node:crypto';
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
const BRANDING = { headerPrefix: 'Factuarea-', keyPrefix: 'fact_', userAgent: 'Billhook' };
const render = (fields: object) =>
  renderRequest(
    { ...Delivery.create(), event },
    Endpoint.fromPartial({ dialect: 'factuarea', secret: 'whsec_abcd', ...fields }),
    BRANDING,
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

it('signs with each Ed25519 key for just as long as it is valid, request after request', () => {
  const pairs = [generateKeyPairSync('ed25519'), generateKeyPairSync('ed25519')];
  const [privateKey, previousPrivateKey] = pairs.map((pair) =>
    pair.privateKey.export({ format: 'der', type: 'pkcs8' }).toString('base64'),
  );
  const endpoint = Endpoint.fromPartial({
    ...{ dialect: 'factuarea', secret: 'whsec_abcd', signatureScheme: 'standard_ed25519' },
    ...{ privateKey, previousPrivateKey, previousSecretValidUntil: 2000 },
  });
  const signersAt = (now) => {
    const { body, headers } = renderRequest({ ...Delivery.create(), event }, endpoint, BRANDING, now);
    const message = Buffer.from(`${event.id}.${now / 1000}.${body}`);
    return headers['webhook-signature']
      .split(' ')
      .map((text) => Buffer.from(text.slice('v1a,'.length), 'base64'))
      .map((signature) => pairs.findIndex(({ publicKey }) => isSignedBy(null, message, publicKey, signature)));
  };
  expect([0, 1000, 2000].map(signersAt)).toEqual([[0, 1], [0, 1], [0]]);
});

it("makes no request in the dialect's format while the chosen one is not known", () => {
  expect(() => render({ format: 'acme' })).toThrow('not known');
});
