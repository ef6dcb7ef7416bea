import { once } from 'node:events';
import { createServer } from 'node:net';
import { Duplex } from 'node:stream';
import zlib from 'node:zlib';
import { Receiver, until } from '@billhook/testing';
import { AddressGuard, dialDirectly, Sender, Targets } from '.';

const EMPTY_200 = 'HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n';
const sender = new Sender(new Targets(new AddressGuard(['127.0.0.1/32']), async () => []), dialDirectly);
const servers = [];

afterAll(() => {
  sender.close();
  Receiver.closeAll();
  for (const server of servers) server.close();
});

function post(url, more = {}) {
  return new Promise((resolve) =>
    sender.post({ url: new URL(url), headers: {}, body: Buffer.from('{}'), timeoutMs: 10_000, ...more }, resolve),
  );
}

/** A server that answers at the level of bytes. */
async function raw(answer) {
  const sockets = [];
  const server = createServer((socket) =>
    sockets.push(socket.on('error', () => undefined).on('data', () => answer(socket))),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  servers.push(server);
  return { url: `http://127.0.0.1:${server.address().port}/`, sockets };
}

it('sends the path, the headers and the bytes, and keeps the connection', async () => {
  const receiver = await Receiver.listen(
    (_request, response) => void response.writeHead(503, { 'Retry-After': '7' }).end('busy'),
  );
  const body = Buffer.from('{"total":10.50,"to":"€"}');
  await post(receiver.url);
  const reply = await post(`${receiver.url}/é ?a=b c#fragment`, { headers: { 'X-Name': 'Zoë' }, body });

  expect([reply.status, reply.headers.get('retry-after'), String(reply.body), reply.failure]).toEqual([
    503,
    '7',
    'busy',
    undefined,
  ]);
  expect(receiver.requests[1]).toMatchObject({
    path: '/hook/%C3%A9%20?a=b%20c',
    headers: { host: `127.0.0.1:${receiver.port}`, 'x-name': 'Zoë' },
    body,
  });
  expect(receiver.connections).toBe(1);
});

it.each([{ X: 'a\r\nY: b' }, { 'X: a\r\nY': 'b' }, { X: 'a\u010aY: b' }])('refuses the header %j', async (headers) => {
  await expect(post((await Receiver.listen()).url, { headers })).rejects.toThrow('does not allow');
});

it('never takes bytes that came unasked for the answer to the next request', async () => {
  const { url, sockets } = await raw((socket) => socket.write(EMPTY_200));
  await post(url);
  sockets[0].write('HTTP/1.1 410 Gone\r\nContent-Length: 0\r\n\r\n');
  await until(() => sockets[0].destroyed);
  expect((await post(url)).status).toBe(200);
});

it('does not reuse a connection that the receiver is about to close', async () => {
  const { url, sockets } = await raw((socket) =>
    socket.write('HTTP/1.1 204 No Content\r\nKeep-Alive: timeout=1\r\n\r\n'),
  );
  await post(url);
  await post(url);
  expect(sockets).toHaveLength(2);
});

it('tells an answer that ends with its connection from one that is cut off', async () => {
  const whole = await post((await raw((socket) => socket.end('HTTP/1.0 200 OK\r\n\r\nfine'))).url);
  const cut = await post((await raw((socket) => socket.end('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nfine'))).url);
  expect([whole.status, String(whole.body), whole.failure]).toEqual([200, 'fine', undefined]);
  expect([cut.status, cut.failure.kind]).toEqual([200, 'connection']);
});

it('keeps a connection whose answer is seen before its write is confirmed, as happens with TLS under load', async () => {
  const socket = new Duplex({ read: () => undefined, write: () => void setImmediate(() => socket.push(EMPTY_200)) });
  const own = new Sender(new Targets(new AddressGuard(['127.0.0.1/32']), async () => []), async () => socket);
  const request = { url: new URL('http://127.0.0.1/'), headers: {}, body: Buffer.from('{}'), timeoutMs: 10_000 };
  await new Promise((resolve) => own.post(request, resolve));
  expect(socket.destroyed).toBe(false);
  own.close();
  expect(socket.destroyed).toBe(true);
});

describe('an idle connection that the receiver closes as it is reused', () => {
  const closingOnReuse = (close) => {
    const used = new Set();
    return raw((socket) => (used.has(socket) ? close(socket) : used.add(socket) && socket.write(EMPTY_200)));
  };

  it.each([
    ['in good order', (socket) => socket.end()],
    ['with a reset', (socket) => socket.resetAndDestroy()],
    ['with a 408', (socket) => socket.end('HTTP/1.1 408 Request Timeout\r\nConnection: close\r\n\r\n')],
  ])('is replaced when it is closed %s', async (_how, close) => {
    const { url, sockets } = await closingOnReuse(close);
    await Promise.all([post(url), post(url)]);
    expect(await post(url)).toMatchObject({ status: 200, failure: undefined });
    expect(sockets).toHaveLength(3);
  });

  it('is replaced only once', async () => {
    let requests = 0;
    const { url } = await raw((socket) => (requests++ === 0 ? socket.write(EMPTY_200) : socket.end()));
    await post(url);
    expect([(await post(url)).failure.kind, requests]).toEqual(['connection', 3]);
  });

  it('is not replaced once the answer has begun', async () => {
    const { url, sockets } = await closingOnReuse((socket) => socket.end('HTTP/1.1 5'));
    await post(url);
    expect([(await post(url)).failure.kind, sockets.length]).toEqual(['connection', 1]);
  });
});

describe('the body of a reply', () => {
  const PAGE = `<h1>Chyba: příliš žluťoučký</h1>${Array.from({ length: 9000 }, (_, n) => n).join(' ')}`;
  const START = Buffer.from(PAGE).toString('utf8', 0, 1024);
  const bodyOf = async (headers, body) => {
    const head = `HTTP/1.1 500 Error\r\n${headers}\r\nContent-Length: ${body.length}\r\n\r\n`;
    return String(
      (await post((await raw((socket) => socket.write(Buffer.concat([Buffer.from(head), body])))).url)).body,
    );
  };

  it.each([
    ['Content-Encoding: gzip', zlib.gzipSync(PAGE)],
    ['Content-Encoding: deflate', zlib.deflateSync(PAGE)],
    ['Content-Encoding: Deflate', zlib.deflateRawSync(PAGE)],
    ['Content-Encoding: br', zlib.brotliCompressSync(PAGE)],
    ['Content-Encoding: zstd', zlib.zstdCompressSync(PAGE)],
    ['Content-Encoding: br, gzip', zlib.gzipSync(zlib.brotliCompressSync(PAGE))],
    ['Content-Encoding: gzip', zlib.gzipSync(PAGE).subarray(0, 2000)],
    ['Content-Encoding: gzip', Buffer.from(PAGE)],
    ['Content-Encoding: UTF-8', Buffer.from(PAGE)],
    ['X-Undeclared: gzip', zlib.gzipSync(PAGE)],
    ['Content-Type: text/html; charset=iso-8859-1', Buffer.from(PAGE)],
  ])('is readable with %s (%#)', async (header, body) => expect(await bodyOf(header, body)).toBe(START));

  it.each([
    ['Content-Type: text/plain; charset="windows-1250"', Buffer.from([0x9e, 0x6c, 0x75, 0x9d]), 'žluť'],
    ['Content-Type: text/html', Buffer.from('<meta charset=iso-8859-2>\xbe', 'latin1'), '<meta charset=iso-8859-2>ž'],
    ['Content-Type: text/plain', Buffer.from('Muñoz é', 'latin1'), 'Muñoz é'],
    ['Content-Type: text/plain', Buffer.from('\ufeffFehler ü', 'utf16le'), 'Fehler ü'],
    ['Content-Type: text/plain', Buffer.from('€'.repeat(500)), '€'.repeat(341)],
    ['Content-Encoding: gzip', zlib.gzipSync(Buffer.alloc(50_000_000, 'a')), 'a'.repeat(1024)],
    [
      'Content-Encoding: compress',
      Buffer.from([0x1f, 0x9d, 0, 1]),
      '(The reply is compressed, and could not be unpacked.)',
    ],
  ])('is UTF-8 within the bound with %s (%#)', async (header, body, text) =>
    expect(await bodyOf(header, body)).toBe(text),
  );
});

it('keeps the status of an answer that never ends, and drops the connection at the deadline', async () => {
  const { url, sockets } = await raw((socket) => socket.write('HTTP/1.1 200 OK\r\n'));
  expect(await post(url, { timeoutMs: 1000 })).toMatchObject({ status: 200, failure: { kind: 'timeout' } });
  await until(() => sockets.every(({ destroyed }) => destroyed));
});
