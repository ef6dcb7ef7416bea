import fc from 'fast-check';
import { Webhook } from 'standardwebhooks';
import Stripe from 'stripe';
import { sign, VerificationError, verify } from './index';

const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';
const BODY = '{"id":"e1","total":10.50,"name":"Žofie"}';

function verdict(...args: Parameters<typeof verify>) {
  try {
    return verify(...args).scheme;
  } catch (error) {
    if (error instanceof VerificationError) return error.reason;
    throw error;
  }
}

it("accepts what Stripe's library signs, under any brand", () => {
  const header = Stripe.webhooks.generateTestHeaderString({ payload: BODY, secret: SECRET });
  expect(verify(Buffer.from(BODY), { 'Acme-Signature': header }, SECRET)).toMatchObject({
    text: BODY,
    event: { id: 'e1' },
  });
});

it('agrees with the Standard Webhooks library, both ways', () => {
  const now = new Date();
  const headers = new Headers({
    'webhook-id': 'e1',
    'webhook-timestamp': String(Math.floor(now.getTime() / 1000)),
    'webhook-signature': `v1,b3RoZXI= ${new Webhook(SECRET).sign('e1', now, BODY)}`,
  });
  expect(verdict(BODY, headers, ['whsec_older', SECRET])).toBe('standard');
  expect(new Webhook(SECRET).verify(BODY, sign(BODY, SECRET, { id: 'e1' }))).toMatchObject({ id: 'e1' });
});

it.each([
  ['missing_signature', {}, SECRET],
  ['malformed_signature', { 'acme-signature': 'v1=00' }, SECRET],
  ['malformed_signature', { 'webhook-signature': 'v1,AAAA' }, SECRET],
  ['mismatch', sign(BODY, SECRET), 'whsec_other'],
  ['mismatch', sign(`${BODY} `, SECRET, { id: 'e1' }), SECRET],
  ['mismatch', sign(BODY, 'whsec_', { id: 'e1' }), 'my_secret_'],
  ['wrong_key_kind', sign(BODY, SECRET), `whpk_${Buffer.alloc(32, 7).toString('base64')}`],
])('refuses with %s', (reason, headers, key) => {
  expect(verdict(BODY, headers, key)).toBe(reason);
});

it('allows 300 s either way', () => {
  const headers = sign(BODY, SECRET, { now: 1_000_000 });
  const at = (seconds) => verdict(BODY, headers, SECRET, { now: seconds * 1000 });
  expect([699, 700, 1300, 1301].map(at)).toEqual(['stale', 'timestamped', 'timestamped', 'stale']);
});

it('takes an unset secret or a parsed body for a mistake in the code', () => {
  for (const secret of [undefined, '', []]) expect(() => verify(BODY, sign(BODY, ''), secret)).toThrow(TypeError);
  expect(() => verify(JSON.parse(BODY), sign(BODY, SECRET), SECRET)).toThrow(/raw body/);
});

it('refuses invented headers without crashing', async () => {
  const text = fc.string({ unit: 'binary' });
  const keys = [SECRET, `whpk_${Buffer.alloc(32, 7).toString('base64')}`];
  await fc.assert(
    fc.property(text, text, (digest, id) => {
      const headers = {
        'a-signature': `t=1,v1=${digest}`,
        'webhook-id': id,
        'webhook-timestamp': '1',
        'webhook-signature': `v1,${digest} v1a,${digest}`,
      };
      expect(verdict(BODY, headers, keys, { now: 1000 })).toBe('mismatch');
    }),
    { seed: 1 },
  );
});
