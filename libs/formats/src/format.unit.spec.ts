import { createHash, createHmac } from 'node:crypto';
import { Endpoint, Event } from '@billhook/contracts';
import fc from 'fast-check';
import { compileFormat, keyOf, TooLargeError } from '.';

const SEEDED = { seed: 20261224, numRuns: 300 };
const DATA = String.raw`{"invoice": {"total": 10.50, "2": 1e3, "name": "Caf\u00e9 \"A\"", "a.b": [7, null]}, "id": 1}`;
const endpoint = Endpoint.fromPartial({ url: 'https://erp.example:8443/in?x=1', metadata: { tenant: 'north' } });
const attempt = { id: 'try_1', number: 2, now: 1_700_000_000_123 };

const subjectOf = (data: string, fields = {}) => ({
  endpoint,
  event: Event.fromPartial({ id: 'e1', type: 'invoice.paid', created: 1500, data: Buffer.from(data), ...fields }),
});
const bodyOf = (template: string, data = DATA): string =>
  compileFormat(`{"signature":null,"body":${template}}`).body(subjectOf(data)).toString();
const headersOf = (definition: object, secrets = ['new'], subject = subjectOf(DATA)) =>
  Object.fromEntries(
    compileFormat(JSON.stringify({ signature: null, ...definition }))
      .headers(subject, attempt, Buffer.from('BODY'), secrets)
      .map(({ name, value }) => [name, value]),
  );

describe('a body', () => {
  it.each([
    ['"{{data}}"', DATA],
    ['{ "9": 1.0, "1": "{{ data.invoice.total }}", "e": "\\u00e9" }', '{"9":1.0,"1":10.50,"e":"\\u00e9"}'],
    ['["{{resource.2}}", "{{data.invoice.\'a.b\'.0}}", "{{data.none.x}}"]', '[1e3,7,null]'],
    ['["{{resource.name}}: {{resource.total}}{{data.none}}"]', String.raw`["Caf\u00e9 \"A\": 10.50"]`],
    ['["{{resource.total | string}}", "{{data.none | string}}"]', '["10.50",null]'],
    ['{"a": "{{company_id | optional}}", "b": 1, "c": "{{data.none|optional}}"}', '{"b":1}'],
    ['["{{company_id or metadata.tenant}}", "{{metadata.constructor or \'}}\'}}"]', '["north","}}"]'],
    ['{"...": "{{resource}}", "name": "{{action}}"}', '{"total": 10.50,"2": 1e3,"a.b": [7, null],"name":"paid"}'],
    ['{"...": "{{resource.total}}", "r": "{{related}}"}', '{"r":{"id": 1}}'],
    ['["{{\'{{\'}}", "{{{id}}}", "{{created}}", "{{created_unix_ms}}"]', '["{{","{e1}","1970-01-01T00:00:01Z",1500]'],
  ])('of %s is %s', (template, expected) => expect(bodyOf(template)).toBe(expected));

  it('is JSON whatever the payload holds, and never reads the payload as a template', () => {
    const values = fc.oneof(fc.jsonValue(), fc.string({ unit: 'binary' }), fc.constant('{{id}}'));
    const property = fc.property(values, (value) => {
      const json = JSON.stringify(value);
      const body = bodyOf('{"raw":"{{data.v}}","text":"<{{data.v}}>"}', `{"v":${json}}`);
      const text = value === null ? '' : typeof value === 'string' ? value : json;
      expect(body.startsWith(`{"raw":${json},`)).toBe(true);
      expect(JSON.parse(body).text).toBe(`<${text}>`);
    });
    fc.assert(property, SEEDED);
  });

  it('is JSON or a refusal, whatever the template holds', () => {
    const pieces = fc.constantFrom(
      '{{',
      '}}',
      '{{id}}',
      ...'{}.\'|" \\0',
      'data',
      ' or ',
      'string',
      'optional',
      'body',
    );
    const property = fc.property(fc.array(pieces, { maxLength: 8 }), (parts) => {
      let body: string;
      try {
        body = bodyOf(JSON.stringify({ a: [parts.join('')] }));
      } catch (error) {
        return expect(error).toMatchObject({ kind: 'invalid', param: 'body.a.0' });
      }
      expect(JSON.parse(body).a).toBeInstanceOf(Array);
    });
    fc.assert(property, { ...SEEDED, numRuns: 1000 });
  });
});

describe('a header', () => {
  it('knows the attempt, and is left out when it is empty', () => {
    const headers = { A: '{{attempt}} {{delivery_id}} {{timestamp_iso}} {{host}}{{path}}', B: '{{company_id}}' };
    expect(headersOf({ headers })).toEqual({ A: '2 try_1 2023-11-14T22:13:20Z erp.example:8443/in?x=1' });
  });

  it('is printable whatever the event holds, and can be decoded again', () => {
    const property = fc.property(fc.string({ unit: 'binary', minLength: 1 }), (text) => {
      const headers = { A: '{{data.v}}', B: '{{data.v | percent}}' };
      const { A, B } = headersOf({ headers }, [], subjectOf(JSON.stringify({ v: `${text}\r\n% "` })));
      expect(A + B).toMatch(/^[ -~]+$/);
      expect(decodeURIComponent(B)).toBe(`${text}\r\n% "`);
    });
    fc.assert(property, SEEDED);
  });

  it('is never cut short', () => {
    const subject = subjectOf(JSON.stringify({ v: 'x'.repeat(4097) }));
    expect(() => headersOf({ headers: { A: '{{data.v}}' } }, [], subject)).toThrow(TooLargeError);
  });
});

describe('a signature', () => {
  const mac = (key, text, hash = 'sha256') => createHmac(hash, key).update(text);
  const sha = (text) => createHash('sha256').update(text).digest('hex');

  it.each([
    [{}, mac('whsec_6162', 'BODY').digest('hex')],
    [{ key: 'hex', hash: 'sha1', encoding: 'base64url' }, mac('ab', 'BODY', 'sha1').digest('base64url')],
    [{ key: 'text_without_prefix', encoding: 'hex_upper' }, mac('6162', 'BODY').digest('hex').toUpperCase()],
    [{ during_rotation: 'old' }, mac('old', 'BODY').digest('hex')],
    [{ hmac: false, signed: '{{secret}}{{body_base64}}' }, sha('whsec_6162Qk9EWQ==')],
    [
      { signed: 'POST\n{{url}}\n{{timestamp_unix_ms}}\n{{body_sha256}}' },
      mac('whsec_6162', `POST\n${endpoint.url}\n1700000000123\n${sha('BODY')}`).digest('hex'),
    ],
    [
      { value: 'ts={{timestamp}};{{signatures}}', each: 'h1={{signature}}', separator: ';' },
      `ts=1700000000;h1=${mac('whsec_6162', 'BODY').digest('hex')};h1=${mac('old', 'BODY').digest('hex')}`,
    ],
  ])('with %j', (terms, expected) => {
    expect(headersOf({ signature: { header: 'S', ...terms } }, ['whsec_6162', 'old'])).toEqual({ S: expected });
  });

  it.each(['whsec_', 'whsec_=', 'whsec_a', '!!!', 'ends_with_', 'pass phrase', 'žluťoučký'])(
    'reads the secret %j as text, not as a key of few bytes',
    (secret) => {
      for (const reading of ['base64', 'hex'] as const)
        expect(keyOf(secret, reading, 'whsec_').toString()).toBe(secret);
    },
  );
});

it.each([
  ['body.a.1', { body: { a: [1, '{{id'] } }, /character 1: expected }} but found the end/],
  ['body.a', { body: { a: 'x {{}}' } }, /character 3: a placeholder needs a field/],
  ['body.a', { body: { a: '{{data.lines[0]}}' } }, /found "\[0\]}}"/],
  ['body.a', { body: { a: '{{process.env}}' } }, /"process" is not a field/],
  ['body.a', { body: { a: '{{secret}}' } }, /"secret" is not a field/],
  ['body.a', { body: { a: '{{id.length}}' } }, /no fields of its own/],
  ['body.a', { body: { a: '{{timestamp}}' } }, /belongs to an attempt/],
  ['body.a', { body: { a: '{{id | upper}}' } }, /not a modifier/],
  ['body.a', { body: { a: 'x{{id | optional}}' } }, /only if it is one placeholder/],
  ['body.{{id}}', { body: { '{{id}}': 1 } }, /in its key/],
  ['body....', { body: { '...': '{{id}}' } }, /an object of the payload/],
  ['body', { body: '{"id": "{{id}}"}' }, /must be a JSON object/],
  ['body.8', { body: ['{{data.a}}', ...Array(8).fill('{{data}}')] }, /at most 8 times/],
  ['body.256', { body: Array(257).fill('{{id}}') }, /at most 256/],
  [`body${'.0'.repeat(17)}`, { body: JSON.parse('['.repeat(18) + ']'.repeat(18)) }, /16 levels/],
  [undefined, { body: ['x'.repeat(33_000)] }, /the limit is 32768/],
  ['headers.A', { headers: { A: '{{secret}}' } }, /not a field/],
  ['headers.A', { headers: { A: 'a\r\nB: b' } }, /printable/],
  ['headers.Content-Length', { headers: { 'Content-Length': '1' } }, /./],
  ['signature.header', { headers: { s: '1' }, signature: { header: 'S' } }, /already set/],
  ['signature.signed', { signature: { header: 'S', signed: '{{timestamp}}' } }, /must hold {{body}}/],
  ['signature.signed', { signature: { header: 'S', hmac: false } }, /must hold {{secret}}/],
  ['signature.value', { signature: { header: 'S', value: '{{secret}}' } }, /not a field/],
  ['signature.each', { signature: { header: 'S', each: 'v1={{signature}}' } }, /has no effect/],
  ['more_signatures.0.value', { more_signatures: [{ header: 'S', value: 'v1' }] }, /must hold {{signature}}/],
  ['retries', { retries: [1] }, /retries/],
])('refuses a fault at %s', (param, definition, message) => {
  expect(() => compileFormat(JSON.stringify({ signature: null, ...definition }))).toThrow(
    expect.objectContaining({ kind: 'invalid', param, message: expect.stringMatching(message) }),
  );
});
