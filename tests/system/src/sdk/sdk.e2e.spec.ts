import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { Publisher, sign, verify } from '@billhook/sdk';
import { ADMIN_KEY, answering, Billhook, Receiver } from '@billhook/testing';

const EXACT = '{"total":10.50,"id":12345678901234567890}';

let billhook;
beforeAll(async () => (billhook = await Billhook.start()));
afterAll(() => billhook.stop());

const publisherAt = (url, options = {}) => new Publisher({ url, key: ADMIN_KEY, ...options });

describe('the publisher', () => {
  it('sends text, bytes and renditions as they are', async () => {
    const { id: accountId, api } = await billhook.account();
    const event = { accountId, type: 'invoice.paid' };
    await publisherAt(billhook.url).publishBatch([
      { ...event, data: EXACT },
      { ...event, data: new TextEncoder().encode(EXACT) },
      { ...event, data: { n: 1 }, renditions: { factuarea: EXACT } },
    ]);
    expect((await api.get('/v1/events')).text.split(`"data":${EXACT}}`)).toHaveLength(4);
  });

  it('makes one event when answers are lost on the way back', async () => {
    const { id: accountId, api } = await billhook.account();
    const proxy = await Receiver.listen(async ({ body }, response) => {
      const { status, text } = await billhook.admin.post('/admin/v1/events', body);
      if (proxy.requests.length === 1) response.destroy();
      else if (proxy.requests.length === 2) response.writeHead(502).end('<h1>Bad gateway</h1>');
      else response.writeHead(status).end(text);
    });
    const receipt = await publisherAt(proxy.url).publish({ accountId, type: 'invoice.paid', data: {} });
    expect(proxy.requests).toHaveLength(3);
    expect(await api.all('/v1/events')).toMatchObject([receipt]);
  });

  it('names the field of a refusal', async () => {
    const { id: accountId } = await billhook.account();
    const refused = publisherAt(billhook.url).publish({ accountId, type: 'invoice.eaten', data: {} });
    await expect(refused).rejects.toMatchObject({ name: 'BillhookError', status: 422, param: 'type' });
  });

  it.each([
    ['a refusal', answering(422), 1],
    ['an outage', answering(503), 2],
  ])('gives up on %s', async (_, behaviour, tries) => {
    const server = await Receiver.listen(behaviour);
    await expect(publisherAt(server.url, { retries: 1 }).publish({ accountId: 'a', type: 'a.b' })).rejects.toThrow(
      /answered/,
    );
    expect(server.requests).toHaveLength(tries);
  });

  it('refuses text that would add fields to the event', async () => {
    const event = { accountId: 'a', type: 'a.b', data: '{},"livemode":false' };
    await expect(publisherAt(billhook.url).publish(event)).rejects.toThrow(/^data is not valid JSON/);
  });
});

it('verifies real deliveries in every scheme, with either secret of a rotation', async () => {
  const account = await billhook.account();
  const deliveries = [];
  for (const signature_scheme of ['vendor', 'standard', 'standard_ed25519']) {
    const receiver = await Receiver.listen();
    const old = await account.endpoint(receiver, { signature_scheme });
    const current = await account.api.data('POST', `/v1/webhook_endpoints/${old.id}/rotate_secret`);
    deliveries.push({
      receiver,
      scheme: signature_scheme,
      keys: [old, current].map((one) => one.public_key ?? one.secret),
    });
  }
  const { id } = await account.publish('invoice.paid', EXACT);
  for (const { receiver, scheme, keys } of deliveries) {
    const [{ body, headers }] = await receiver.received(1);
    for (const key of keys) {
      expect(verify(body, headers, key)).toMatchObject({
        scheme: scheme === 'vendor' ? 'timestamped' : scheme,
        event: { id },
      });
      expect(() => verify(body.toString().replace('10.50', '10.5'), headers, key)).toThrow(/does not match/);
    }
  }
});

describe('the examples in docs/sdk.md, on the built package', () => {
  const manual = readFileSync('docs/sdk.md', 'utf8');
  const exampleUnder = (heading) => new RegExp(`# ${heading}\n[^]*?\`\`\`js\n([^]*?)\`\`\``).exec(manual)[1];
  // Both names are the same build. The install check tries the package of its own.
  const node = async (code, env, type = 'module') => {
    const args = [`--input-type=${type}`, '-e', code.replace('@billhook/sdk', 'billhook/sdk')];
    return (await promisify(execFile)(process.execPath, args, { env })).stdout;
  };

  it('Publish', async () => {
    await billhook.admin.data('PUT', '/admin/v1/accounts/acme', { name: 'Acme' });
    const id = await node(exampleUnder('Publish'), { BILLHOOK_URL: billhook.url, BILLHOOK_API_KEY: ADMIN_KEY });
    expect((await billhook.admin.with({ 'billhook-account': 'acme' }).get(`/v1/events/${id.trim()}`)).text).toContain(
      '10.50',
    );
  });

  it.each([
    [
      'Express',
      `await new Promise((done) => { const s = app.listen(0, '127.0.0.1', () => done('http://127.0.0.1:' + s.address().port)); })`,
      'fetch',
    ],
    ['Fastify', `await app.listen({ host: '127.0.0.1', port: 0 })`, 'fetch'],
    ['Fetch API', `'http://127.0.0.1'`, 'POST'],
  ])('%s', async (heading, origin, send) => {
    const body = `{"id":"e1","type":"invoice.paid","data":${EXACT}}`;
    const headers = { 'content-type': 'application/json', ...sign(body, 'whsec_abcd') };
    const code = `${exampleUnder(heading)}
      const url = (${origin}) + '/webhooks';
      for (const body of ${JSON.stringify([body, `${body} `])})
        console.log(String((await ${send}(new Request(url, { method: 'POST', headers: ${JSON.stringify(headers)}, body }))).status));
      process.exit();`;
    expect(await node(code, { WEBHOOK_SECRET: 'whsec_abcd' })).toBe('invoice.paid e1\n204\n400\n');
  });

  it('loads with require too, and needs no other package', async () => {
    expect(await node(`console.log(typeof require('billhook/sdk').verify)`, {}, 'commonjs')).toBe('function\n');
    expect(readFileSync('dist/sdk/index.js', 'utf8')).not.toMatch(/require\("(?!node:)/);
  });
});
