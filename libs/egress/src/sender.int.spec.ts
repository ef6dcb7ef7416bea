import { once } from 'node:events';
import { createServer } from 'node:net';
import { Duplex } from 'node:stream';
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

it('drops the connection at the deadline', async () => {
  const { url, sockets } = await raw((socket) => socket.write('HTTP/1.1 200 OK\r\n'));
  expect((await post(url, { timeoutMs: 300 })).failure.kind).toBe('timeout');
  await until(() => sockets.every(({ destroyed }) => destroyed));
});
