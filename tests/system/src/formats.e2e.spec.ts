import { execFile } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { promisify } from 'node:util';
import { answering, Billhook, type Received, Receiver, type TestAccount, until } from '@billhook/testing';
import { type CloudEvent, HTTP } from 'cloudevents';
import { Webhook as StandardWebhook } from 'standardwebhooks';
import Stripe from 'stripe';
import { Webhook as SvixWebhook } from 'svix';

const FORMATS = '/admin/v1/formats';
const INVOICE = String.raw`{"id":"inv_1","total":10.50,"big":12345678901234567890,"note":"a\u0000é"}`;
const DATA = `{"invoice":${INVOICE},"payment":{"fee":0.10}}`;
const ACME = {
  body: { event: '{{type}}', ref: '{{id}}', amount: '{{data.invoice.total}}' },
  event_names: { 'invoice.paid': 'InvoicePaid' },
  headers: { 'X-Acme-Time': '{{timestamp}}', 'X-Acme-Note': '{{data.invoice.note}}' },
  signature: { header: 'X-Acme-Signature', signed: '{{timestamp}}:{{body}}', hash: 'sha512', encoding: 'base64' },
};

let billhook: Billhook;
let account: TestAccount;
beforeAll(async () => (billhook = await Billhook.start()));
beforeEach(async () => (account = await billhook.account()));
afterAll(() => billhook.stop());

const own = ({ id }: { id: string }): string => `/v1/webhook_endpoints/${id}`;
const textHeaders = ({ headers }: Received): Record<string, string> => headers as Record<string, string>;

/** GitHub's package is an ES module, which Jest cannot load. */
async function passesGitHub(secret: string, { body, headers }: Received): Promise<boolean> {
  const script = `import { verify } from '@octokit/webhooks-methods'; console.log(await verify(...process.argv.slice(1)));`;
  const given = [secret, body.toString(), String(headers['x-hub-signature-256'])];
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script, ...given]);
  return stdout.trim() === 'true';
}

function asCloudEvent(secret: string, request: Received): object {
  new StandardWebhook(secret).verify(request.body, textHeaders(request));
  const event = HTTP.toEvent({ headers: request.headers, body: request.body.toString() }) as CloudEvent;
  event.validate();
  return event.toJSON();
}

describe("the built-in formats pass their makers' verifiers", () => {
  const invoice = JSON.parse(INVOICE);
  const cloudEvent = { specversion: '1.0', type: 'invoice.paid', subject: 'inv_1', data: { invoice } };
  it.each([
    {
      format: 'stripe',
      read: (secret, { body, headers }) => Stripe.webhooks.constructEvent(body, headers['stripe-signature'], secret),
      expected: { object: 'event', type: 'invoice.paid', data: { object: invoice, payment: { fee: 0.1 } } },
    },
    {
      format: 'github',
      read: async (secret, request) => {
        if (!(await passesGitHub(secret, request))) throw new Error('The signature is wrong.');
        return { ...request.json, name: request.headers['x-github-event'] };
      },
      expected: { name: 'invoice', action: 'paid', invoice },
    },
    {
      format: 'svix',
      read: (secret, request) => new SvixWebhook(secret).verify(request.body, textHeaders(request)),
      expected: { type: 'invoice.paid', data: { invoice } },
    },
    { format: 'cloudevents', read: asCloudEvent, expected: cloudEvent },
    { format: 'cloudevents-binary', read: asCloudEvent, expected: cloudEvent },
  ])('$format', async ({ format, read, expected }) => {
    const receiver = await Receiver.listen();
    const endpoint = await account.endpoint(receiver, { format });
    const rotate = (body?: object) => account.api.data('POST', `${own(endpoint)}/rotate_secret`, body);
    const next = async (): Promise<Received> => {
      const count = receiver.requests.length;
      await account.publish('invoice.paid', DATA);
      return (await receiver.received(count + 1))[count];
    };
    const verdict = async (secret: string, request: Received) => read(secret, request);

    const first = await next();
    expect(await verdict(endpoint.secret, first)).toMatchObject(expected);
    expect(first.body.toString()).toContain(INVOICE);
    const altered = { ...first, body: Buffer.from(first.body.toString().replace('10.50', '10.5')) };
    await expect(verdict(endpoint.secret, altered)).rejects.toThrow(/signature/i);

    const second = await rotate();
    const during = await next();
    await verdict(second.secret, during);
    // GitHub's header has room for one signature.
    if (format !== 'github') await verdict(endpoint.secret, during);

    const third = await rotate({ grace_seconds: 0 });
    const after = await next();
    expect(third.previous_secret_valid_until).toBeNull();
    await verdict(third.secret, after);
    await expect(verdict(second.secret, after)).rejects.toThrow(/signature/i);
  });
});

it('uses a declared format for deliveries, pings, test events and replays, and shows them in the log', async () => {
  expect((await billhook.admin.put(`${FORMATS}/acme`, ACME)).status).toBe(201);
  const receiver = await Receiver.listen();
  const custom_headers = { 'x-acme-signature': 'forged', 'x-tenant': 'north' };
  const endpoint = await account.endpoint(receiver, { format: 'acme', custom_headers });
  const event = await account.publish('invoice.paid', DATA);
  const [attempt] = await account.attempts(endpoint, 1);
  await account.api.data('POST', `${own(endpoint)}/deliveries/${attempt.id}/replay`);
  await receiver.received(2);
  await account.api.data('POST', `${own(endpoint)}/ping`);
  await account.api.data('POST', `${own(endpoint)}/test_event`, { type: 'invoice.paid' });

  const requests = await receiver.received(4);
  const sent = `{"event":"InvoicePaid","ref":"${event.id}","amount":10.50}`;
  expect(requests.slice(0, 2).map(({ body }) => body.toString())).toEqual([sent, sent]);
  expect(requests.slice(2).map(({ json }) => json.event)).toEqual(['webhook.ping', 'InvoicePaid']);
  for (const { headers, body } of requests) {
    const hmac = createHmac('sha512', endpoint.secret).update(`${headers['x-acme-time']}:`).update(body);
    expect(headers).toMatchObject({ 'x-acme-signature': hmac.digest('base64'), 'x-tenant': 'north' });
  }
  const oursIn = ({ headers }) => Object.keys(headers).filter((name) => /^(factuarea|webhook)-/.test(name));
  expect(requests.map(oursIn)).toEqual([[], [], [], ['webhook-test']]);
  expect(requests[0].headers['x-acme-note']).toBe('a%00%C3%A9');
  const logged = await account.api.get(`${own(endpoint)}/deliveries/${attempt.id}`);
  expect(logged.text).toContain(`"payload":${sent}`);
  expect(logged.body.data).toMatchObject({
    signature: requests[0].headers['x-acme-signature'],
    request_headers: { 'X-Acme-Note': '[hidden]' },
  });
});

it('judges and retries by the success rule, the ladder and the time-out of the format', async () => {
  const terms = { success_statuses: [200, 409], retry_schedule: [0], timeout_seconds: 3 };
  await billhook.admin.data('PUT', `${FORMATS}/strict`, { signature: null, ...terms });
  const receiver = await Receiver.listen(answering(204, 409, 204));
  const endpoint = await account.endpoint(receiver, { format: 'strict' });
  expect(endpoint.timeout_seconds).toBe(3);
  for (const count of [2, 4]) {
    await account.publish();
    await account.attempts(endpoint, count);
  }
  const outcomes = (await account.attempts(endpoint, 4)).map(({ status }) => status);
  expect(outcomes).toEqual(['failed', 'delivered', 'failed', 'failed_permanently']);
});

it('deletes a format only once no endpoint uses it, also when the two meet', async () => {
  const receiver = await Receiver.listen();
  const path = `${FORMATS}/passing`;
  await billhook.admin.data('PUT', path, ACME);
  const endpoint = await account.endpoint(receiver, { format: 'passing' });
  expect((await billhook.admin.delete(path)).body.error).toMatchObject({
    code: 'format_in_use',
    message: expect.stringContaining(endpoint.id),
  });
  await account.update(endpoint, { format: null });
  const raced = await Promise.all([account.api.put(own(endpoint), { format: 'passing' }), billhook.admin.delete(path)]);
  expect(['200,409', '422,204']).toContain(raced.map(({ status }) => status).join());

  await account.update(endpoint, { format: null });
  await billhook.admin.delete(path);
  expect((await billhook.admin.get(path)).status).toBe(404);
  expect((await account.api.put(own(endpoint), { format: 'passing' })).body.error.param).toBe('format');
  await billhook.admin.data('PUT', path, { body: ['again'], signature: null });
  await account.update(endpoint, { format: 'passing' });
  await account.publish();
  expect((await receiver.received(1))[0].json).toEqual(['again']);
});

it('refuses bad input with the place of the fault, and stores nothing', async () => {
  const { admin } = billhook;
  const bad = { ...ACME, body: { lines: [{ sum: 'EUR {{dat.total}}' }] } };
  const endpoint = await account.endpoint(await Receiver.listen());
  const answers = [
    await admin.put(`${FORMATS}/bad`, bad),
    await admin.post(`${FORMATS}/preview`, { definition: bad }),
    await admin.put(`${FORMATS}/bad`, { ...ACME, signature: { header: 'X-S', hash: 'crc32' } }),
    await admin.put(`${FORMATS}/bad`, { ...ACME, signature: undefined }),
    await admin.put(`${FORMATS}/Bad Name`, ACME),
    await admin.put(`${FORMATS}/stripe`, ACME),
    await account.api.put(own(endpoint), { include_fields: ['data.id', 'data.lines[0]'] }),
    await account.api.post(`${own(endpoint)}/rotate_secret`, { grace_seconds: -1 }),
  ];
  expect(answers.map(({ status, body }) => `${status} ${body.error.param}`)).toEqual([
    '422 body.lines.0.sum',
    '422 definition.body.lines.0.sum',
    '422 signature.hash',
    '422 signature',
    '422 name',
    '409 name',
    '422 include_fields.1',
    '422 grace_seconds',
  ]);
  expect(answers[0].body.error.message).toMatch(/at character 5: "dat" is not a field/);
  expect((await admin.get(`${FORMATS}/bad`)).status).toBe(404);
});

it('fails visibly on an event that is too large for the format, and goes on with the next', async () => {
  await billhook.admin.data('PUT', `${FORMATS}/repeating`, { body: Array(5).fill('{{data}}'), signature: null });
  const endpoint = await account.endpoint(await Receiver.listen(), { format: 'repeating', retry_schedule: [] });
  await account.publish('invoice.paid', JSON.stringify({ text: 'x'.repeat(900_000) }));
  await account.attempts(endpoint, 1);
  await account.publish();
  expect(await account.attempts(endpoint, 2)).toMatchObject([
    { status: 'failed_permanently', error_kind: 'too_large' },
    { status: 'delivered' },
  ]);
});

it('trims deliveries to include_fields, after the filter has seen the whole event', async () => {
  const [plain, thin] = [await Receiver.listen(), await Receiver.listen()];
  const filter = { field: 'data.payment.fee', exists: true };
  const endpoint = await account.endpoint(plain, { include_fields: ['data.invoice.total'], filter });
  await account.endpoint(thin, { include_fields: [], format: 'cloudevents-binary' });
  await account.publish('invoice.paid', DATA);
  const sent = (await plain.received(1))[0].body.toString();
  expect(sent).toMatch(/,"data":\{"invoice":\{"total":10\.50\}\}\}$/);
  expect((await thin.received(1))[0].body.toString()).toBe('{"invoice":{"id":"inv_1"}}');
  await account.attempts(endpoint, 1);
  expect((await account.api.get(`${own(endpoint)}/deliveries`)).text).toContain(sent);

  expect((await account.update(endpoint, { description: 'ERP' })).include_fields).toEqual(['data.invoice.total']);
  await account.update(endpoint, { include_fields: null });
  await account.publish('invoice.paid', DATA);
  expect((await plain.received(2))[1].body.toString()).toContain(DATA);
});

it('makes secrets of the shape that the format reads', async () => {
  const signature = { header: 'X-Mac', key: 'hex' };
  await billhook.admin.data('PUT', `${FORMATS}/hexed`, { signature, secret_prefix: 'k-' });
  const receiver = await Receiver.listen();
  const endpoint = await account.endpoint(receiver, { format: 'hexed' });
  const { secret, previous_secret_valid_until } = await account.api.data('POST', `${own(endpoint)}/rotate_secret`, {
    grace_seconds: 600,
  });
  expect(`${endpoint.secret} ${secret}`).toMatch(/^k-[0-9a-f]{64} k-[0-9a-f]{64}$/);
  expect(Date.parse(previous_secret_valid_until) - Date.now()).toBeLessThanOrEqual(600_000);
  await account.publish();
  const [{ headers, body, json }] = await receiver.received(1);
  expect(json.object).toBe('event');
  expect(headers['x-mac']).toBe(
    createHmac('sha256', Buffer.from(secret.slice(2), 'hex'))
      .update(body)
      .digest('hex'),
  );
});

it('declares and previews a format from the command line', async () => {
  const run = async (args: string[], input = ''): Promise<string> => {
    const command = billhook.command(['formats', ...args]);
    command.child.stdin.end(input);
    expect([await command.exited, command.output]).toEqual([0, command.output]);
    return command.stdout;
  };
  const definition = '{"body": {"v": 1.0, "sum": "{{data.sum}}"}, "signature": {"header": "X-Mac"}}';
  await run(['put', 'typed', '-'], `\uFEFF${definition}\n`);
  expect(await run(['get', 'typed'])).toBe(`${definition}\n`);
  const body = '{"v":1.0,"sum":10.50}';
  expect(await run(['preview', 'typed', '--data', '-', '--secret', 'any text'], '{"sum":10.50}')).toContain(
    `X-Mac: ${createHmac('sha256', 'any text').update(body).digest('hex')}\n\n${body}\n`,
  );
});

it('counts a change on every dispatcher once it is answered, also on one that has just started', async () => {
  const declare = (edition: number) =>
    billhook.admin.data('PUT', `${FORMATS}/changing`, { body: { id: '{{id}}', edition }, signature: null });
  await declare(0);
  const receiver = await Receiver.listen();
  // Enough for both partitions to have some.
  const accounts = await Promise.all(Array.from({ length: 20 }, () => billhook.account()));
  await Promise.all(accounts.map((each) => each.endpoint(receiver, { format: 'changing' })));
  const second = billhook.command(['serve', 'dispatcher'], { BILLHOOK_LOG_LEVEL: 'debug' });

  let edition = 0;
  const change = async (): Promise<void> => {
    await declare(++edition);
    const events = await Promise.all(accounts.map((each) => each.publish()));
    const requests = (await receiver.received(edition * accounts.length)).slice(-accounts.length);
    expect(requests.map(({ json }) => `${json.id} ${json.edition}`).sort()).toEqual(
      events.map(({ id }) => `${id} ${edition}`).sort(),
    );
  };
  await until(() => /"partitions":\[\d\]/.test(second.output));
  for (let round = 0; round < 3; round++) await change();
  expect(second.output).toContain('"msg":"Attempt"');
});
