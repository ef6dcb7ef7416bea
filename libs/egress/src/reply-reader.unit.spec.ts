import fc from 'fast-check';
import { Failure } from './failure';
import { ReplyReader } from './reply-reader';

const SEEDED = { seed: 1, numRuns: 1000 };
const OK = 'HTTP/1.1 200 OK\r\n';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

function read(text, cuts = []) {
  const bytes = Buffer.from(text, 'latin1');
  const ends = [...new Set([...cuts.map((cut) => 1 + (cut % bytes.length)), bytes.length])].sort((a, b) => a - b);
  const reader = new ReplyReader();
  const ended = ends.map((end, index) => reader.read(bytes.subarray(ends[index - 1] ?? 0, end)));
  return { ...reader, body: reader.body.toString('latin1'), endsAtClose: reader.endsAtClose, ended };
}

it('finds the same status, body and end wherever the packets are cut', () => {
  const part = fc.string({
    unit: fc.constantFrom('\r', '\n', '0', 'a', '\0', '\xff'),
    minLength: 1,
    maxLength: 600,
    size: 'max',
  });
  const status = fc.constantFrom(200, 302, 500);
  fc.assert(
    fc.property(
      status,
      fc.array(part, { maxLength: 4 }),
      fc.boolean(),
      fc.boolean(),
      fc.array(fc.nat()),
      (code, parts, chunked, interim, cuts) => {
        const body = parts.join('');
        const chunks = parts.map((text) => `${text.length.toString(16)};x=1\r\n${text}\r\n`).join('');
        const rest = chunked
          ? `transfer-encoding: Chunked\r\n\r\n${chunks}0\r\nTrailer: 1\r\n\r\n`
          : `Content-Length: ${body.length}\r\n\r\n${body}`;
        const reply = read(
          `${interim ? 'HTTP/1.1 103 Early Hints\r\nLink: x\r\n\r\n' : ''}HTTP/1.1 ${code} Text\r\n${rest}`,
          cuts,
        );
        expect(reply).toMatchObject({ status: code, body: body.slice(0, 1024), isReusable: true });
        expect(reply.ended.indexOf(true)).toBe(reply.ended.length - 1);
        expect(reply.headers.size).toBe(1);
      },
    ),
    SEEDED,
  );
});

it('throws nothing but a failure, whatever is changed in an answer', () => {
  const good = `${CHUNKED}3\r\nabc\r\n0\r\n\r\n`;
  fc.assert(
    fc.property(fc.nat(good.length), fc.nat(5), fc.string({ unit: 'binary-ascii' }), (at, dropped, inserted) => {
      try {
        return read(good.slice(0, at) + inserted + good.slice(at + dropped)).body.length <= 1024;
      } catch (error) {
        return error instanceof Failure;
      }
    }),
    SEEDED,
  );
});

it.each([
  ['asks to close', `${OK}Connection: keep-alive, Close\r\nContent-Length: 0\r\n\r\n`],
  ['is HTTP/1.0', 'HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n'],
  ['is followed by more bytes', `${OK}Content-Length: 0\r\n\r\n${OK}`],
  ['has both a length and chunks', `${OK}Content-Length: 3\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`],
  ['announces a body with a 204', 'HTTP/1.1 204\r\nContent-Length: 2\r\n\r\n'],
  ['has two lengths', `${OK}Content-Length: 1\r\nContent-Length: 2\r\n\r\n`],
  ['has a length that is no number', `${OK}Content-Length: -1\r\n\r\n`],
  ['has a space before a colon', `${OK}Content-Length : 1\r\n\r\nx`],
  ['has a line without a colon', `${OK}Notice\r\nContent-Length: 0\r\n\r\n`],
  ['has too long a body', `${OK}Content-Length: 999999\r\n\r\n${'x'.repeat(70_000)}`],
])('ends the connection after an answer that %s', (_name, text) => {
  expect(read(text)).toMatchObject({ ended: [true], isReusable: false });
});

it('reads an answer without a length until the connection ends', () => {
  expect(read(`${OK}\r\nhello`)).toMatchObject({ status: 200, body: 'hello', ended: [false], endsAtClose: true });
});

it('joins a header that goes on in the next line', () => {
  const reply = read(`${OK}X-Policy: a;\r\n\tb\r\nContent-Length:\r\n 2\r\n\r\nok`);
  expect([reply.headers.get('x-policy'), reply.body, reply.ended]).toEqual(['a; b', 'ok', [true]]);
});

it.each([
  'HTTP/1.1  200  OK\r\n',
  'HTTP/1.1 200OK\n',
  'http/1.1 200\r\n',
  'HTTP/2 200\r\n',
  `\r\n${OK}`,
  'HTTP/1.1 200 O',
])('has the status of %j before anything else has come', (text) => expect(read(text, [3, 11]).status).toBe(200));

it('takes bare line feeds and a repeated length', () => {
  expect(read('HTTP/1.1 200\nContent-Length: 2\nContent-Length: 2\n\nok')).toMatchObject({
    body: 'ok',
    isReusable: true,
  });
});

it.each([
  ['\x15\x03\x01', 'no status line'],
  ['SSH-2.0\r\n', 'no status line'],
  ['HTTP/1.1 2000 OK\r\n', 'no status line'],
  ['HTTP/1.1 101 Switching\r\n\r\n', 'switches protocols'],
  [`${CHUNKED}z\r\n`, 'no size'],
  [`${CHUNKED}1\r\nab\r\n`, 'longer than its size'],
])('refuses %j', (text, reason) => {
  expect(() => read(text)).toThrow(reason);
});

it('refuses endless headers and endless interim answers', () => {
  expect(() => read(`${OK}X: ${'x'.repeat(70_000)}`)).toThrow('too long');
  expect(() => read('HTTP/1.1 100 Continue\r\n\r\n'.repeat(5000))).toThrow('too long');
});
