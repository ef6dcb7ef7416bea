import { createHmac, hash } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { type ApiClient, Billhook, type Received, Receiver, scratchFolder, until } from '@billhook/testing';

const ENDPOINTS = '/v1/webhook_endpoints';
const folder = scratchFolder();
let billhook: Billhook;
beforeAll(async () => (billhook = await Billhook.start({ BILLHOOK_RATE_LIMIT: '0' })));
afterAll(async () => {
  await billhook.stop();
  rmSync(folder, { recursive: true });
});

async function run(...args: string[]): Promise<{ code: number | null; output: string; stdout: string }> {
  const command = billhook.command(args);
  return { code: await command.exited, output: command.output, stdout: command.stdout };
}

function file(name: string, text: string): string {
  writeFileSync(path.join(folder, name), text);
  return path.join(folder, name);
}

const actingFor = (id: string): ApiClient => billhook.admin.with({ 'billhook-account': id });
const withKey = (key: string): ApiClient => billhook.http.with({ authorization: `Bearer ${key}` });
const basic = (text: string): ApiClient =>
  billhook.http.with({ authorization: `Basic ${Buffer.from(text).toString('base64')}` });
const importRows = (rows: object[], options = {}) => billhook.admin.post('/admin/v1/import', { rows, ...options });

function isSignedWith(secret: string, header: unknown, body: Buffer): boolean {
  const time = /^t=(\d+)/.exec(String(header))?.[1];
  return String(header).includes(`v1=${createHmac('sha256', secret).update(`${time}.`).update(body).digest('hex')}`);
}

it('follows the guide: 200 receivers of an old sender get every event once, and verify it', async () => {
  const ACCOUNTS = Array.from({ length: 10 }, (_, n) => `shop-${n}`);
  const hooks = Array.from({ length: 200 }, (_, n) => ({
    id: `wh_${n}`,
    account: ACCOUNTS[n % 10],
    secret: `tajné; "heslo" ${n}`,
    type: n < 150 ? 'invoice.paid' : 'invoice.created',
    accepted: [] as string[],
  }));
  const sign = (secret: string, time: unknown, body: string | Buffer): string =>
    `sha256=${createHmac('sha256', secret).update(`${time}:`).update(body).digest('hex')}`;

  // The receivers are as they were written for the old sender.
  const rejected: Received[] = [];
  const receivers = await Receiver.listen((request) => {
    const hook = hooks[Number(request.path.split('/').at(-1))];
    const { 'x-acme-time': time, 'x-acme-signature': signature } = request.headers;
    const isFresh = Math.abs(Date.now() / 1000 - Number(time)) < 300;
    if (!isFresh || signature !== sign(hook.secret, time, request.body)) return rejected.push(request) && 401;
    hook.accepted.push(request.body.toString());
    return 200;
  });
  const urlOf = (hook: (typeof hooks)[number]): string => `${receivers.url}/${hooks.indexOf(hook)}`;
  const hooksFor = ({ account, type }) => hooks.filter((hook) => hook.account === account && hook.type === type);
  const sendTheOldWay = (event): Promise<unknown> =>
    Promise.all(
      hooksFor(event).map(async (hook) => {
        const time = String(Math.floor(Date.now() / 1000));
        const headers = { 'x-acme-time': time, 'x-acme-signature': sign(hook.secret, time, event.body) };
        await (await fetch(urlOf(hook), { method: 'POST', headers, body: event.body })).text();
      }),
    );

  // The vendor's application: it publishes each event, and sends it itself only if the receipt says `shadow`.
  const events: { account: string; type: string; body: string; shadow: boolean }[] = [];
  const emit = async (n: number): Promise<void> => {
    const [account, type] = [ACCOUNTS[n % 10], n % 30 < 20 ? 'invoice.paid' : 'invoice.created'];
    const invoice = `{"id":"inv_${n}","total":10.50}`;
    const draft = `{"account_id":"${account}","type":"${type}","data":{"invoice":${invoice}}}`;
    const { shadow = false } = await billhook.admin.data('POST', '/admin/v1/events', draft);
    const event = { account, type, shadow, body: `{"event":"${type}","invoice":${invoice}}` };
    events.push(event);
    if (shadow) await sendTheOldWay(event);
  };

  // 1. The format, as the guide prints it.
  const format = /formats\/acme[^']*'([^']+)'/.exec(readFileSync('docs/moving-in.md', 'utf8'))?.[1];
  await billhook.admin.data('PUT', '/admin/v1/formats/acme', format);

  // 2. The import.
  const lines = hooks.map(
    (hook) =>
      `${hook.id};${hook.account};${urlOf(hook)};${hook.type};"${hook.secret.replaceAll('"', '""')}";2021-03-04`,
  );
  const csv = file(
    'webhooks.csv',
    `\uFEFFWebhooks\r\n\r\nID;Customer;URL;Events;Secret;Created\r\n${lines.join('\r\n')}`,
  );
  const command = [
    'import',
    csv,
    '--rename',
    'Customer=account_id',
    '--create-accounts',
    '--format',
    'acme',
    '--shadow',
  ];
  expect((await run(...command, '--dry-run')).output).toContain('webhook_endpoint: 200 new');
  expect((await billhook.admin.get('/admin/v1/accounts/shop-0')).status).toBe(404);
  expect((await run(...command)).output).toContain(
    'Imported. account: 10 new, 0 already there; webhook_endpoint: 200 new',
  );

  // 3. Shadow mode: the log has what the old sender has sent, and Billhook has sent nothing.
  let next = 0;
  while (next < 30) await emit(next++);
  for (const hook of hooks.filter((_, n) => n % 21 === 0)) {
    const logged = await until(async () => {
      const { text, body } = await actingFor(hook.account).get(`${ENDPOINTS}/${hook.id}/deliveries?order=asc`);
      return body.data.length === hook.accepted.length && { text, attempts: body.data };
    });
    expect(logged.attempts.length).toBeGreaterThan(0);
    for (const [index, { request_headers: headers, error_kind: kind }] of logged.attempts.entries()) {
      expect(kind).toBe('shadow_mode');
      expect(logged.text).toContain(`"payload":${hook.accepted[index]}`);
      expect(headers['X-Acme-Signature']).toBe(sign(hook.secret, headers['X-Acme-Time'], hook.accepted[index]));
    }
  }
  const fromBillhook = (): Received[] =>
    receivers.requests.filter(({ headers }) => headers['user-agent'] === 'Billhook');
  expect(fromBillhook()).toEqual([]);

  // 4. The switch, one account after another, while events flow.
  let last = Infinity;
  const traffic = Array.from({ length: 3 }, async () => {
    while (next < last) await emit(next++);
  });
  for (const id of ACCOUNTS) await billhook.admin.data('POST', `/admin/v1/accounts/${id}/switch_over`);
  last = next + 30;
  await Promise.all(traffic);
  // Running the import again takes no account back into shadow mode.
  expect((await run(...command)).output).toContain('webhook_endpoint: 0 new, 200 already there');
  await emit(next++);
  expect(events.at(-1)?.shadow).toBe(false);

  const owed = events.filter(({ shadow }) => !shadow).flatMap(hooksFor).length;
  await until(() => fromBillhook().length >= owed);
  await billhook.settled();
  expect(rejected).toEqual([]);
  expect(new Set(fromBillhook().map((request) => request.path)).size).toBe(200);
  for (const hook of hooks) {
    const bodies = events.filter((event) => hooksFor(event).includes(hook)).map(({ body }) => body);
    expect(hook.accepted.toSorted()).toEqual(bodies.sort());
  }
});

it("keeps the id, secret and time that the operator gives, in that account only, and not an account's own", async () => {
  const [mine, other, stranger] = await Promise.all([1, 2, 3].map(() => billhook.account()));
  const receiver = await Receiver.listen();
  const given = { url: receiver.url, enabled_events: ['*'], id: 'we_1A+b', secret: ' ü\n', created_at: '2020-02-03' };
  const own = `${ENDPOINTS}/${given.id}`;
  const created = await actingFor(mine.id).data('POST', ENDPOINTS, given);
  expect(created).toMatchObject({ id: given.id, secret: given.secret, created_at: '2020-02-03T00:00:00Z' });
  expect((await actingFor(mine.id).post(ENDPOINTS, given)).status).toBe(409);
  expect((await actingFor(mine.id).post(ENDPOINTS, { ...given, id: 'a/b' })).body.error.param).toBe('id');
  // Another account may have the same id, and even one that is the UUID of a neighbour's endpoint.
  const second = await mine.endpoint(receiver, { enabled_events: ['quote.*'] });
  for (const id of [given.id, second.id])
    await actingFor(other.id).data('POST', ENDPOINTS, { ...given, id, description: 'other' });
  expect((await other.api.data('GET', `${ENDPOINTS}/${second.id}`)).description).toBe('other');
  expect((await mine.api.data('GET', own)).description).toBeNull();
  expect((await stranger.api.get(own)).status).toBe(404);

  await mine.publish();
  const [request] = await receiver.received(1);
  expect(isSignedWith(given.secret, request.headers['factuarea-signature'], request.body)).toBe(true);
  expect(await mine.attempts(created, 1)).toMatchObject([{ webhook_endpoint_id: given.id }]);
  expect((await mine.api.data('POST', `${own}/recoveries`, { since: '2020-01-01' })).webhook_endpoint_id).toBe(
    given.id,
  );
  for (const part of ['history', 'events', 'statistics', 'backlog', 'recoveries', 'reconciliation'])
    expect([part, (await mine.api.get(`${own}/${part}`)).status]).toEqual([part, 200]);
  expect((await mine.api.get(`${ENDPOINTS}?limit=1`)).body.next_cursor).toBe(given.id);
  expect(await mine.api.data('GET', `${ENDPOINTS}?starting_after=${encodeURIComponent(given.id)}`)).toMatchObject([
    { id: second.id },
  ]);

  const chosen = await stranger.api.post(ENDPOINTS, given);
  expect(chosen.body).toMatchObject({
    id: expect.stringMatching(/^[\da-f-]{36}$/),
    secret: expect.stringMatching(/^whsec_/),
  });
  expect(chosen.headers.get('warning')).toContain('secret was ignored');
  expect((await actingFor(stranger.id).post(ENDPOINTS, given)).headers.get('warning')).not.toContain('ignored');
});

it("brings every dialect's keys, tokens and numbers along, and takes them out and in again unchanged", async () => {
  const receiver = await Receiver.listen();
  const of = { account_id: 'moved' };
  const endpoint = { object: 'webhook_endpoint', ...of, url: receiver.url };
  const rows = [
    {
      object: 'account',
      id: 'moved',
      name: '=Moved, "Ltd"',
      locale: 'de-AT',
      number: 90_000,
      created_at: '2019-01-02T03:04:05.678Z',
    },
    { object: 'api_key', ...of, secret: 'old key' },
    { object: 'api_key', ...of, secret: 'leaked', revoked_at: '2022-01-01' },
    { object: 'api_key', ...of, dialect: 'invoicetronic', secret: 'user:pass' },
    { object: 'api_key', ...of, dialect: 'faktoora', secret_sha256: hash('sha256', 'fk', 'base64') },
    { object: 'oauth_client', ...of, name: 'App', client_id: 'app', client_secret: 'a:b' },
    { object: 'refresh_token', ...of, client_id: 'app', refresh_token: 'r'.repeat(600) },
    { ...endpoint, dialect: 'invoicetronic', id: 70_000, enabled_events: ['*'], secret: 'wh' },
    {
      ...endpoint,
      dialect: 'fakturoid',
      number: 12,
      client_id: 'app',
      enabled_events: ['invoice_paid'],
      auth_header: 'Bearer x',
    },
    { ...endpoint, dialect: 'faktoora', id: 'sub-1', enabled_events: ['invoiceSent'], status: 'disabled' },
    {
      ...{ ...endpoint, enabled_events: ['invoice.paid'], secret: 'new', custom_headers: { 'X-Team': 'a' } },
      ...{ previous_secret: 'old', previous_secret_valid_until: '2999-01-01', signature_scheme: 'standard_ed25519' },
      ...{
        include_fields: [],
        retry_schedule: [1, 2],
        authentication: { type: 'basic', username: 'u', password: 'p' },
      },
    },
  ];
  const fakturoid = (token: string) => withKey(token).get('/api/v3/accounts/moved/webhooks/12.json');
  const refresh = () =>
    basic('app:a:b').post('/api/v3/oauth/token', { grant_type: 'refresh_token', refresh_token: 'r'.repeat(600) });
  const expectAllToWork = async (): Promise<void> => {
    expect(await withKey('old key').data('GET', ENDPOINTS)).toHaveLength(1);
    expect((await withKey('leaked').get(ENDPOINTS)).status).toBe(401);
    expect((await basic('user:pass:').get('/v1/webhook/70000')).body).toMatchObject({ id: 70_000, user_id: 90_000 });
    expect((await billhook.http.with({ 'x-api-key': 'fk' }).get('/api/v1/webhooks')).body).toMatchObject([
      { id: 'sub-1' },
    ]);
    expect((await fakturoid((await refresh()).body.access_token)).body).toMatchObject({
      id: 12,
      auth_header: 'Bearer x',
    });
    receiver.requests.length = 0;
    await billhook.admin.data('POST', '/admin/v1/events', { ...of, type: 'invoice.paid', aggregate_id: 5 });
    const { headers, body } = await until(() => receiver.requests.find((one) => one.headers['factuarea-signature']));
    expect(['new', 'old'].map((secret) => isSignedWith(secret, headers['factuarea-signature'], body))).toEqual([
      true,
      true,
    ]);
    await billhook.settled();
  };
  expect((await importRows(rows)).body.data).toMatchObject(rows.map(() => ({ status: 'new' })));
  await expectAllToWork();

  const exported = async (...options: string[]): Promise<string> =>
    (await run('export', '-a', 'moved', ...options)).stdout;
  const [plain, whole, csv] = await Promise.all([exported(), exported('--secrets'), exported('--secrets', '--csv')]);
  expect(plain).toContain('"locale":"de-AT"');
  expect(plain).not.toMatch(/secret|signing_key|password|Bearer|X-Team|refresh_token/);
  const sorted = (text: string): string[] => text.split('\n').sort();
  for (const [name, text] of Object.entries({ 'all.ndjson': whole, 'all.csv': csv })) {
    await billhook.admin.data('DELETE', '/admin/v1/accounts/moved');
    expect(await run('import', file(name, text))).toMatchObject({ code: 0 });
    expect(sorted(await exported('--secrets'))).toEqual(sorted(whole));
  }
  await billhook.admin.data('POST', '/admin/v1/rebuild');
  await expectAllToWork();

  // The counters go on above what was imported.
  expect((await basic('user:pass:').post('/v1/webhook', { url: receiver.url })).body.id).toBeGreaterThan(70_000);
  expect((await billhook.admin.data('PUT', '/admin/v1/accounts/later', { name: 'L' })).number).toBeGreaterThan(90_000);

  // A second run undoes nothing that the customer has done since.
  await basic('app:a:b').post('/api/v3/oauth/revoke', { token: 'r'.repeat(600) });
  await basic('user:pass:').call('PATCH', '/v1/webhook/70000', { url: `${receiver.url}/new` });
  const again = (await importRows(rows.slice(0, 10))).body.data;
  expect(again.map(({ status }) => status)).toEqual(Array(10).fill('existing'));
  expect(again.flatMap(({ differs }) => differs)).toEqual(['revoked_at', 'url', 'deleted']);
  expect((await refresh()).status).toBe(400);
});

it('takes a number and a key through the routes for one account, and refuses those of another', async () => {
  const put = (id: string, number: number) => billhook.admin.put(`/admin/v1/accounts/${id}`, { name: id, number });
  expect(await put('first', 1)).toMatchObject({ status: 201, body: { data: { number: 1 } } });
  expect([
    (await put('first', 1)).status,
    (await put('first', 80_000)).status,
    (await put('second', 1)).status,
  ]).toEqual([200, 422, 409]);
  const addKey = (id: string) => billhook.admin.post(`/admin/v1/accounts/${id}/api_keys`, { secret: 'abcd1234' });
  const { body } = await addKey('first');
  expect([body.data.prefix, body.data.secret]).toEqual(['ab', undefined]);
  expect((await withKey('abcd1234').get(ENDPOINTS)).status).toBe(200);
  expect([(await addKey('first')).status, (await addKey((await billhook.account()).id)).status]).toEqual([200, 409]);
});

it('names each bad line and field, and changes nothing', async () => {
  const url = (await Receiver.listen()).url;
  const lines = [
    'object,account_id,id,url,events,secret,format',
    'account,careful,,,,,',
    `endpoint,careful,a,${url},invoice.paid,s,`,
    'endpoint,careful,b,not a url,invoice.paid,s,',
    `endpoint,careful,c,${url},invoice.payed,s,`,
    `endpoint,nobody,d,${url},invoice.paid,s,`,
    `endpoint,careful,a,${url},invoice.sent,s,`,
    `endpoint,careful,e,${url},invoice.paid,,`,
    `endpoint,careful,f,${url},invoice.paid,s,unheard`,
  ];
  const { code, stdout } = await run('import', file('bad.csv', lines.join('\n')), '--json');
  expect(code).toBe(2);
  expect(JSON.parse(stdout).problems.map(({ line, field }) => `${line} ${field}`)).toEqual([
    '4 url',
    '5 enabled_events.0',
    '6 account_id',
    '7 id',
    '8 secret',
    '9 format',
  ]);
  const refused = await importRows([
    { object: 'account', id: 'careful' },
    { object: 'api_key', account_id: 'careful' },
  ]);
  expect([refused.status, refused.body.error.param]).toEqual([422, 'rows.1.secret']);
  expect((await billhook.admin.get('/admin/v1/accounts/careful')).status).toBe(404);
});
