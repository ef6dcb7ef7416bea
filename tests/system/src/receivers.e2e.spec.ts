// Healthy receivers that are easy to take for failing ones, on the servers that people run. A server that is not
// installed is skipped; libs/egress has the same cases on raw sockets.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer as createTlsServer } from 'node:https';
import { connect, createServer } from 'node:net';
import path from 'node:path';
import { freePorts, spawnTied } from '@billhook/embedded-servers';
import { Billhook, findProgram, Receiver, scratchFolder, until } from '@billhook/testing';
import { Authority } from './deploy/support/authority';

const folder = scratchFolder();
const stops = [];
let billhook, account;
beforeAll(async () => (billhook = await Billhook.start({ LOCALDOMAIN: 'shop.svc.test' })));
beforeEach(async () => (account = await billhook.account()));
afterAll(async () => {
  await billhook.stop();
  await Promise.all(stops.map((stop) => stop()));
});

const ifInstalled = (name) => (findProgram(name) ? describe : describe.skip);
const write = (name, text) => (writeFileSync(path.join(folder, name), text), path.join(folder, name));

async function serve(name, argumentsFor) {
  const [port] = await freePorts(1);
  const argv = [findProgram(name), ...argumentsFor(port)];
  const running = spawnTied({ argv, cwd: folder, env: process.env }, 'SIGINT', path.join(folder, `${name}.log`));
  stops.push(() => (running.pid && process.kill(running.pid, 'SIGINT'), running.ended));
  await until(async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    return socket.destroy();
  });
  return port;
}

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  stops.push(() => server.close());
  return server.address().port;
}

async function attemptAt(url, fields = {}) {
  const endpoint = await account.endpoint({ url }, { retry_schedule: [], ...fields });
  await account.publish();
  return (await account.attempts(endpoint, 1))[0];
}

ifInstalled('gunicorn')('gunicorn', () => {
  it('gets an event whose connection it closes as it is reused, with no attempt used', async () => {
    write(
      'app.py',
      "def app(env, respond):\n  env['wsgi.input'].read()\n  respond('200 OK', [('Content-Length', '0')])\n  return []\n",
    );
    const port = await serve('gunicorn', (own) => [
      '-b',
      `127.0.0.1:${own}`,
      '--threads',
      '2',
      '--keep-alive',
      '1',
      'app:app',
    ]);
    // A long line: gunicorn's close is still on its way when the next request leaves.
    const seen = { closes: 0, crossings: 0 };
    const line = createServer((client) => {
      const server = connect(port, '127.0.0.1').on('error', () => undefined);
      client.on('error', () => undefined).pipe(server);
      server.pipe(client, { end: false });
      server.on('end', () => {
        seen.closes++;
        client
          .unpipe()
          .once('data', () => (seen.crossings++, client.end()))
          .resume();
      });
    });
    const endpoint = await account.endpoint({ url: `http://127.0.0.1:${await listen(line)}/` });
    // On a slow machine Billhook may have dropped the idle connection itself.
    let published = 0;
    while (seen.crossings === 0 && published < 5) {
      await until(() => seen.closes >= published);
      await account.publish();
      await account.attempts(endpoint, ++published);
    }
    const attempts = await account.attempts(endpoint, published);
    expect(attempts.map(({ status, attempt }) => [status, attempt])).toEqual(Array(published).fill(['delivered', 1]));
    expect(seen.crossings).toBe(1);
  });
});

ifInstalled('php')('PHP', () => {
  it('gets an event once although it flushes a 200 and works past the time-out', async () => {
    const script = write(
      'hook.php',
      "<?php file_put_contents('calls', 'x', FILE_APPEND); echo 'ok'; flush(); sleep(4);",
    );
    const port = await serve('php', (own) => ['-d', 'output_buffering=0', '-S', `127.0.0.1:${own}`, script]);
    const attempt = await attemptAt(`http://127.0.0.1:${port}/`, { timeout_seconds: 2, retry_schedule: [0] });
    expect(attempt).toMatchObject({ status: 'delivered', response_status: 200 });
    expect(readFileSync(path.join(folder, 'calls'), 'utf8')).toBe('x');
  });
});

ifInstalled('nginx')('nginx', () => {
  let url;
  beforeAll(async () => {
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((use) => `${use}_temp_path ${folder};`);
    const configFor = (port) => `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
      http { access_log off; ${temporary.join(' ')}
        server { listen 127.0.0.1:${port}; gzip on; gzip_min_length 1; default_type text/html;
          location /folded { add_header Content-Security-Policy "default-src 'self';\n  img-src *"; return 200 ok; }
          location /moved { return 307 https://www.shop.example/hook/; }
          location /missing { return 404 "Stránka nenalezena"; }
          location /packed { proxy_set_header Accept-Encoding gzip; proxy_http_version 1.1; proxy_pass http://127.0.0.1:${port}/missing; }
        } }`;
    url = `http://127.0.0.1:${await serve('nginx', (port) => ['-p', folder, '-e', 'stderr', '-c', write('nginx.conf', configFor(port))])}`;
  });

  it('may send a header over two lines', async () => {
    expect(await attemptAt(`${url}/folded`)).toMatchObject({ status: 'delivered' });
  });

  it('has its redirect logged with the Location', async () => {
    expect(await attemptAt(`${url}/moved`)).toMatchObject({
      error_kind: 'redirect',
      error_message: 'The receiver answered 307. Redirects are not followed. Location: https://www.shop.example/hook/',
    });
  });

  it('has its compressed error page logged as text', async () => {
    expect((await fetch(`${url}/packed`)).headers.get('content-encoding')).toBe('gzip');
    expect(await attemptAt(`${url}/packed`)).toMatchObject({ response_body_truncated: 'Stránka nenalezena' });
  });
});

it('logs an error status as that, however untidy the rest', async () => {
  const reply = 'HTTP/1.1 500 Oops\r\nWarning without a colon\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n';
  const port = await listen(createServer((socket) => socket.once('data', () => socket.end(reply))));
  expect(await attemptAt(`http://127.0.0.1:${port}/`)).toMatchObject({ error_kind: 'status', response_status: 500 });
});

it("reaches a name through the system's search domains", async () => {
  billhook.dns.names.set('erp.shop.svc.test', '127.0.0.1');
  const receiver = await Receiver.listen();
  expect(await attemptAt(`http://erp:${receiver.port}/`)).toMatchObject({ status: 'delivered' });
});

it('tells the account what is wrong with a certificate whose issuer is not sent', async () => {
  const port = await listen(createTlsServer(new Authority(path.join(folder, 'intermediate')).issue('leaf')));
  const { error_kind, error_message } = await attemptAt(`https://localhost:${port}/`);
  expect([error_kind, error_message]).toEqual([
    'tls',
    expect.stringContaining('without its intermediate certificates'),
  ]);
  expect(error_message).not.toMatch(/node/i);
});
