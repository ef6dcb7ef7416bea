import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { sign, verify } from '@billhook/sdk';
import { ADMIN_KEY, answering, Billhook, ownSpace, Receiver, until } from '@billhook/testing';

const EXACT = '{"invoice":{"total":10.50,"id":12345678901234567890,"note":"Žluťoučký \\u0000"}}';

let billhook;
let folder;
beforeAll(async () => {
  folder = mkdtempSync(path.join(tmpdir(), 'billhook-cli-'));
  billhook = await Billhook.start({ BILLHOOK_HEADER_PREFIX: 'Acme-' });
});
afterAll(async () => {
  await billhook.stop();
  rmSync(folder, { recursive: true });
});

const begin = (args, variables = {}) => billhook.command(args, { XDG_STATE_HOME: folder, ...variables });

async function run(args, { input = '', variables = {} } = {}) {
  const command = begin(args, variables);
  command.child.stdin.on('error', () => undefined).end(input);
  return { code: await command.exited, stdout: command.stdout, output: command.output };
}

async function json(...args) {
  const { code, stdout, output } = await run([...args, '--json']);
  if (code !== 0) throw new Error(`billhook ${args.join(' ')} exited with ${code}: ${output}`);
  return JSON.parse(stdout);
}

const lines = (account, count) =>
  Array.from({ length: count }, (_, n) => `{"account_id":"${account.id}","type":"invoice.paid","data":{"n":${n}}}`);

describe('publish', () => {
  it('keeps the bytes of --data, and of a UTF-16 file with CRLF and blank lines', async () => {
    const account = await billhook.account();
    const receiver = await Receiver.listen();
    await account.endpoint(receiver);
    const file = path.join(folder, 'events.ndjson');
    writeFileSync(file, `\uFEFF\r\n{"type":"invoice.paid","data":${EXACT}}\r\n\r\n`, 'utf16le');

    expect(await json('publish', 'invoice.paid', '-a', account.id, '--data', EXACT)).toMatchObject({ sequence: 1 });
    expect(await json('publish', file, '-a', account.id)).toMatchObject([{ sequence: 2 }]);
    for (const { body } of await receiver.received(2)) expect(body.toString()).toContain(`"data":${EXACT}}`);
  });

  it('publishes several batches in order, and only once under one idempotency key', async () => {
    const account = await billhook.account();
    const args = ['publish', '--json', '--idempotency-key', 'import'];
    const input = lines(account, 2100).join('\n');
    const first = JSON.parse((await run(args, { input })).stdout);
    expect(first.map(({ sequence }) => sequence)).toEqual(Array.from({ length: 2100 }, (_, n) => n + 1));
    expect(JSON.parse((await run(args, { input })).stdout)).toEqual(first);
  });

  it.each([
    [
      'an unknown type in a short file',
      3,
      (line) => line.replace('invoice.paid', 'invoice.eaten'),
      /not in the event catalog/,
    ],
    ['an unknown type', 1500, (line) => line.replace('invoice.paid', 'invoice.eaten'), /not in the event catalog/],
    ['an unknown account', 1500, (line) => line.replace('account-', 'nobody-'), /no account/],
    ['data that breaks the schema', 1500, (line) => line.replace('"n"', '"invoice"'), /data.invoice must be object/],
  ])('names the line with %s, and publishes nothing', async (_, count, spoil, message) => {
    const account = await billhook.account();
    const all = lines(account, count);
    const { code, output } = await run(['publish'], { input: ['', ...all, spoil(all[0])].join('\n') });
    expect(code).toBe(2);
    expect(output).toContain(`line ${count + 2}: `);
    expect(output).toMatch(message);
    expect(await account.api.all('/v1/events')).toEqual([]);
  });

  it("triggers the catalog's example, in test mode too", async () => {
    const account = await billhook.account();
    const { example } = await billhook.admin.data('GET', '/admin/v1/event_types/invoice.paid');
    const { id } = await json('trigger', 'invoice.paid', '-a', account.id, '--test');
    expect(await json('events', 'get', id, '-a', account.id, '--test')).toMatchObject({
      livemode: false,
      data: example,
    });
  });

  it("triggers a marked test for the subscribers alone, with an account's own key, within its companies", async () => {
    const account = await billhook.account();
    const receivers = await Promise.all([1, 2, 3].map(() => Receiver.listen()));
    await account.endpoint(receivers[0], { enabled_events: ['invoice.*'], ordered: true });
    await account.endpoint(receivers[1], { enabled_events: ['client.*'] });
    await account.endpoint(receivers[2], { company_id: 'south' });
    const own = ['trigger', 'invoice.paid', '--key', await account.key({ company_ids: ['north'] })];
    const first = await json(...own, '--idempotency-key', 'žluťoučký');
    expect(await json(...own, '--idempotency-key', 'žluťoučký')).toEqual(first);
    expect(await run([...own, '--company-id', 'south'])).toMatchObject({ code: 2 });
    const [request] = await receivers[0].received(1);
    expect(request.json).toMatchObject({ id: first.id, test: true, livemode: true, company_id: 'north' });
    expect(request.headers['webhook-test']).toBe('true');
    await billhook.settled();
    expect(receivers.map(({ requests }) => requests.length)).toEqual([1, 0, 0]);
  });
});

it('adds, changes and retires an event type', async () => {
  const types = (...args) => run(['event-types', ...args, '--json']);
  expect(await types('update', 'parcel.sent')).toMatchObject({ code: 4 });
  expect(await types('create', 'parcel.sent', '--example', '{')).toMatchObject({ code: 2 });
  await types('create', 'parcel.sent', '--description', 'It left.', '--example', '{"weight":10.50}');
  const { stdout } = await types('update', 'parcel.sent', '--schema', '{"required":["weight"]}');
  expect(stdout).toContain('"example":{"weight":10.50}');
  expect(JSON.parse(stdout)).toMatchObject({ description: 'It left.', schema: { required: ['weight'] } });
  await types('retire', 'parcel.sent');
  expect(await json('event-types', 'list')).toContainEqual(
    expect.objectContaining({ name: 'parcel.sent', status: 'retired' }),
  );
});

it('shows which fields of an endpoint were ignored, but not those that it has read', async () => {
  const account = await billhook.account();
  const sets = ['filters={}', 'companyId=north', 'enabled=false', 'a"\nž=1'].flatMap((field) => ['--set', field]);
  const { url } = await Receiver.listen();
  const { code, output, stdout } = await run(['endpoints', 'create', url, '-a', account.id, '--json', ...sets]);
  expect(code).toBe(0);
  expect(output.match(/^Warning: .*/gm)).toEqual([
    'Warning: Store the secret now. It will not be shown again.',
    'Warning: filters was ignored: it cannot be set here. Did you mean filter?',
    'Warning: companyId was ignored: it cannot be set here. Did you mean company_id?',
    'Warning: enabled was ignored: it cannot be set here. Did you mean status?',
    'Warning: a%22%0A%C5%BE was ignored: it cannot be set here.',
  ]);
  const path = `/v1/webhook_endpoints/${JSON.parse(stdout).id}`;
  const read = await account.api.data('GET', path);
  expect((await account.api.put(path, read)).headers.get('warning')).toBeNull();
  expect((await account.api.put(path, { ...read, secret: 'mine' })).headers.get('warning')).toMatch(/^299 - "secret /);
});

it('prints its version, and takes from a .env file what the environment leaves out', async () => {
  expect((await run(['--version'])).stdout).toBe(`${JSON.parse(readFileSync('package.json', 'utf8')).version}\n`);
  const file = path.join(folder, 'settings.env');
  writeFileSync(file, 'BILLHOOK_TOPIC_PREFIX="from-file."\n');
  const topics = async (variables) =>
    (await run(['topics'], { variables: { BILLHOOK_ENV_FILE: file, ...variables } })).output;
  expect(await topics()).toContain('from-file.attempts');
  expect(await topics({ BILLHOOK_TOPIC_PREFIX: 'given.' })).toContain('given.attempts');
  expect(await topics({ BILLHOOK_ENV_FILE: `${file}.missing` })).toMatch(/Cannot read the settings in/);
});

it('refuses quotes around a key that is new', async () => {
  const key = `"${'k'.repeat(32)}"`;
  const start = async (variables) => {
    const own = { ...billhook.variables, BILLHOOK_DATA_DIR: mkdtempSync(path.join(folder, 'data-')), ...variables };
    return (await run(['start'], { variables: own })).output;
  };
  expect(await start({ BILLHOOK_ENCRYPTION_KEYS: key })).toMatch(/billhook: BILLHOOK_ENCRYPTION_KEYS has quotes/);
  expect(await start({ ...(await ownSpace()), BILLHOOK_ADMIN_KEY: key })).toMatch(
    /billhook: BILLHOOK_ADMIN_KEY has quotes/,
  );
});

describe('listen', () => {
  it('forwards the bytes of a real delivery, signed, and resumes with the same secret', async () => {
    const account = await billhook.account();
    const [real, local] = [await Receiver.listen(), await Receiver.listen()];
    await account.publish();
    await account.endpoint(real);
    const args = ['listen', '-a', account.id, '--forward-to', local.url];

    const first = begin(args);
    const [, secret] = await first.printed(/secret is (\S+)\n/);
    const { id } = await account.publish('invoice.paid', EXACT);
    await first.printed(/-> 200/);
    expect(await first.stop('SIGINT')).toBe(0);
    expect(local.requests[0].body).toEqual((await real.received(1))[0].body);
    expect(local.requests[0].headers).toMatchObject({ 'acme-event-id': id, 'acme-signature': expect.any(String) });

    await account.publishMany(120);
    expect((await run([...args, '--once'])).code).toBe(0);
    const sequences = local.requests.map(({ body, headers }) => verify(body, headers, secret).event.sequence);
    expect(sequences).toEqual(Array.from({ length: 121 }, (_, n) => n + 2));
  });

  it("holds events while the program drops connections, and works with an account's own key", async () => {
    const account = await billhook.account();
    const local = await Receiver.listen((_, response) => void response.destroy());
    await account.publish('invoice.created');
    const { id } = await account.publish('invoice.paid');
    const variables = { BILLHOOK_URL: billhook.url, BILLHOOK_API_KEY: await account.key({ scopes: ['events:read'] }) };
    const listener = begin(
      ['listen', '--forward-to', local.url, '--since', '1h', '--types', 'invoice.paid'],
      variables,
    );
    await listener.printed(/wait until it answers/);
    local.behaviour = answering(500);
    await listener.printed(/-> 500/);
    await listener.stop();
    expect(new Set(local.requests.map((request) => request.json.id))).toEqual(new Set([id]));
  });
});

it('tails events with their exact payload', async () => {
  const account = await billhook.account();
  await account.publish();
  const tail = begin(['tail', '-a', account.id, '--json']);
  await tail.printed(/Waiting/);
  await account.publish('invoice.paid', EXACT);
  await tail.printed(/"sequence":2.*\n/);
  await tail.stop();
  expect(tail.stdout.trim().split('\n')).toEqual([expect.stringContaining(EXACT)]);
});

it('finds a document by its number and day, erases it, and then does not forward it', async () => {
  const account = await billhook.account();
  const own = ['-a', account.id];
  const data = '{"invoice":{"id":"inv_1"}}';
  const { created } = await json(
    'publish',
    'invoice.sent',
    '--data',
    data,
    '--reference',
    'F,1',
    '--reference',
    'PO 7',
    ...own,
  );
  await run(['publish', ...own], { input: `{"type":"invoice.paid","data":{},"references":["F,2"]}` });
  const day = created.slice(0, 10);
  expect((await run(['events', 'list', '--document', 'F,1', '--since', day, '--until', day, ...own])).stdout).toMatch(
    /^ID.*\n.* invoice.sent +inv_1 +F,1,PO 7\n$/,
  );
  expect(await json('events', 'list', '--reference', 'F,2', ...own)).toMatchObject([{ sequence: 2 }]);

  const erase = ['events', 'erase', '--aggregate-id', 'inv_1', ...own];
  expect((await run(erase)).code).toBe(2);
  await billhook.settled();
  expect(await json(...erase, '--yes')).toMatchObject({ events: 1 });
  const local = await Receiver.listen();
  const listen = ['listen', '--forward-to', local.url, '--once', ...own];
  expect((await run([...listen, '--since', '1h'])).output).toContain('has been erased');

  await account.publish();
  await billhook.sql('DELETE FROM event_catalog.events WHERE id = $1', [local.requests[0].json.id]);
  expect((await run(listen)).output).toContain('has expired. Going on from the oldest kept event');
  expect(local.requests.map((request) => request.json.sequence)).toEqual([2, 3]);
});

it('takes an operator from a new account through a failure to its recovery', async () => {
  const receiver = await Receiver.listen((_, response) => void response.writeHead(500).end('\u001b[2Jbroken'));
  await json('accounts', 'create', 'acme', '--email', 'ops@acme.example', '--tax-id', 'B00000017', '--locale', 'es');
  expect(await json('accounts', 'update', 'acme', '--name', 'Acme')).toMatchObject({
    tax_id: 'B00000017',
    locale: 'es',
    name: 'Acme',
    email: 'ops@acme.example',
  });
  const key = await json('keys', 'create', '-a', 'acme', '--active-status');
  expect(key.active_status).toBe(true);
  const own = ['--key', key.secret];
  const { id } = await json(
    'endpoints',
    'create',
    receiver.url,
    '--retry-schedule',
    '',
    '--set',
    'rate_limit=50',
    ...own,
  );
  const event = await json('trigger', 'invoice.paid', '-a', 'acme');

  const tail = begin(['tail', '--endpoint', id, '--since', '1h', ...own]);
  await tail.printed(/invoice.paid {2}attempt 1 {2}failed_permanently/);
  await tail.stop();
  const [attempt] = await json('deliveries', 'list', '--event', event.id, ...own);
  expect((await run(['deliveries', 'get', attempt.id, '--endpoint', id, ...own])).stdout).toContain('\uFFFD[2Jbroken');
  expect((await run(['endpoints', 'ping', id, ...own])).code).toBe(1);
  expect((await run(['endpoints', 'list', ...own])).stdout).toMatch(
    new RegExp(`^ID +URL.*\n${id} +${receiver.url} +factuarea +active`),
  );

  receiver.behaviour = answering(200);
  expect(await json('recover', id, '--since', '1h', ...own)).toMatchObject({ status: 'completed', queued: 1 });
  await until(() => receiver.requests.filter((request) => request.json.id === event.id).length === 2);

  await json('keys', 'revoke', key.id, '-a', 'acme');
  expect((await run(['events', 'list', ...own])).code).toBe(3);
  expect((await run(['accounts', 'delete', 'acme'])).code).toBe(2);
  await json('accounts', 'delete', 'acme', '--yes');
  expect((await run(['accounts', 'get', 'acme'])).code).toBe(4);
});

it('shows which invoices have not arrived, gives one up, and sends each once', async () => {
  const account = await billhook.account();
  const receiver = await Receiver.listen(answering(500));
  const { id } = await account.endpoint(receiver, { retry_schedule: [86_400] });
  const events = await account.publishMany(3, (n) => ({ data: { invoice: { id: n } }, references: [`=F-${n}`] }));
  await account.attempts({ id }, 3);
  const endpoints = (verb, ...args) => ['endpoints', verb, id, '-a', account.id, ...args];
  await until(async () => (await run(endpoints('reconciliation'))).output.includes('3 events have not arrived'));
  expect((await run(endpoints('reconciliation'))).code).toBe(1);
  expect((await run(endpoints('events', '--status', 'waiting', '--document', '=F-1'))).stdout).toMatch(
    new RegExp(`^ID.*\n${events[1].id} .* 1 +=F-1 +waiting +\\w+ +\\S+Z\n$`),
  );
  const csv = async (...args) => (await run(endpoints('events', '--csv', ...args))).stdout.trim().split('\r\n');
  expect((await csv()).slice(1)).toEqual([2, 1, 0].map((n) => expect.stringContaining(`'=F-${n}`)));
  expect(await csv('--limit', '2')).toHaveLength(3);
  expect((await run(endpoints('events', '--status', 'lost'))).code).toBe(2);

  await json(...endpoints('give-up', events[0].id));
  expect(await json(...endpoints('event', events[0].id))).toMatchObject({ delivery_reason: 'given_up' });
  receiver.behaviour = answering(200);
  expect(await json(...endpoints('send', events[0].id))).toEqual({ queued: [events[0].id], not_queued: [] });
  await account.attempts({ id }, 4);
  expect((await run(['recover', id, '-a', account.id])).stdout).toContain('queued 2 to be sent now');
  await until(async () => (await json(...endpoints('reconciliation'))).delivered === 3);
  expect(receiver.requests).toHaveLength(6);
  expect(await json('recover', id, '--selection', 'all', '-a', account.id)).toMatchObject({ queued: 3 });
  await receiver.received(9);
});

it('changes, pauses, tests, replays to and deletes an endpoint', async () => {
  const account = await billhook.account();
  const [first, second] = [await Receiver.listen(), await Receiver.listen()];
  const { id, secret } = await account.endpoint(first);
  const endpoints = (verb, ...args) => json('endpoints', verb, id, '-a', account.id, ...args);
  const changes = ['--to', second.url, '--header', 'X-Team: a:b', '--ordered'];
  expect(await endpoints('update', ...changes)).toMatchObject({
    url: second.url,
    custom_headers: { 'X-Team': 'a:b' },
    ordered: true,
  });
  expect(await endpoints('pause')).toMatchObject({ status: 'paused', ordered: true });
  const { event_id } = await endpoints('test', '--type', 'invoice.paid');
  await until(async () => (await endpoints('backlog')).count === 1);
  const rotated = await endpoints('rotate');
  expect(rotated.secret).not.toBe(secret);
  await endpoints('enable');

  const [attempt] = await account.attempts({ id }, 1);
  await json('deliveries', 'replay', attempt.id, '--endpoint', id, '-a', account.id);
  const arrived = (await second.received(2)).map(({ body, headers }) => verify(body, headers, rotated.secret).event.id);
  expect(arrived).toEqual([event_id, event_id]);
  expect((await endpoints('history')).map(({ actor }) => actor)).toContain('operator');
  await endpoints('delete');
  expect(await account.api.all('/v1/webhook_endpoints')).toEqual([]);
});

it('reports on the pipeline, and restores every account and the operator', async () => {
  const account = await billhook.account();
  const endpoint = await account.endpoint(await Receiver.listen());
  expect(await json('status')).toMatchObject({ url: billhook.url, dead_letters: 0 });
  expect((await run(['status'])).stdout).toMatch(/^Gaps +0\nRepaired +0\n/m);
  expect(await json('dead-letters', 'list')).toEqual([]);
  expect(await json('dead-letters', 'redrive', '--discard')).toEqual({ count: 0 });
  expect((await json('rebuild')).endpoints).toBeGreaterThan(0);

  const operator = billhook.admin.with({ 'billhook-account': '_operator' });
  const body = { url: (await Receiver.listen()).url, enabled_events: ['*'] };
  const own = await operator.data('POST', '/v1/webhook_endpoints', body);
  const { recoveries } = await json('restore', '--since', '1h');
  expect(recoveries.map((recovery) => recovery.webhook_endpoint_id)).toEqual(
    expect.arrayContaining([endpoint.id, own.id]),
  );
  expect(new Set(recoveries.map(({ status }) => status))).toEqual(new Set(['completed']));
});

it('keeps the local admin key from other servers, and says when none is running', async () => {
  const other = await Receiver.listen();
  expect(await run(['status', '--url', other.url])).toMatchObject({
    code: 2,
    output: expect.stringContaining('--key'),
  });
  expect(other.requests).toEqual([]);
  const nowhere = { variables: { BILLHOOK_DATA_DIR: folder, BILLHOOK_API_KEY: ADMIN_KEY } };
  expect(await run(['status'], nowhere)).toMatchObject({ code: 5, output: expect.stringContaining('billhook start') });
});

it('verifies a body from standard input, and explains a mismatch', async () => {
  const args = ['verify', '--secret', 'whsec_abcd', '--signature', sign(EXACT, 'whsec_abcd')['Factuarea-Signature']];
  expect((await run(args, { input: EXACT })).code).toBe(0);
  expect(await run(args, { input: `${EXACT}\n` })).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('line break'),
  });
});
