import { hash } from 'node:crypto';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { newId } from '@billhook/domain';
import { ADMIN_KEY, ApiClient, Billhook, Receiver, until } from '@billhook/testing';

let billhook, account;
beforeAll(async () => (billhook = await Billhook.start()));
beforeEach(async () => (account = await billhook.account()));
afterAll(() => billhook.stop());

const EVENTS = '/admin/v1/events';
const event = (fields = {}) => ({ account_id: account.id, type: 'invoice.paid', data: {}, ...fields });
const withData = (data) => `{"account_id":"${account.id}","type":"invoice.paid","data":${data}}`;
const nested = (levels) => `${'{"a":'.repeat(levels)}1${'}'.repeat(levels)}`;
const stored = () => account.api.all('/v1/events');

describe('bad input', () => {
  it.each([
    ['malformed JSON', () => '{"account_id":', 400, null, /not valid JSON.*byte 14/],
    ['no body', () => '', 400, null, /not valid JSON/],
    ['an array', () => '[]', 422, null, /JSON object/],
    ['an unknown type', () => event({ type: 'invoice.eaten' }), 422, 'type', /not in the event catalog/],
    ['an unknown account', () => event({ account_id: 'nobody' }), 422, 'account_id', /no account "nobody"/],
    ['a misspelt field', () => event({ agregate_id: 'x' }), 422, 'agregate_id', /not a known field/],
    ['a repeated field', () => withData('{},"data":{}'), 422, 'data', /twice/],
    ['data that is no object', () => event({ data: [1] }), 422, 'data', /JSON object/],
    ['neither data nor an aggregate', () => event({ data: null }), 422, 'data', /data or an aggregate_id/],
    ['NUL in an id', () => event({ aggregate_id: 'a\0b' }), 422, 'aggregate_id', /control characters/],
    ['six references', () => event({ references: [...'abcdef'] }), 422, 'references', /at most 5/],
    ['references that are no array', () => event({ references: 'F-1' }), 422, 'references', /array of strings/],
    ['an empty reference', () => event({ references: ['a', ''] }), 422, 'references.1', /1 to 255/],
    ['a line break in a reference', () => event({ references: ['a\nb'] }), 422, 'references.0', /control/],
    ['a reference that is null', () => event({ references: [null] }), 422, 'references.0', /string or a whole/],
    ['an unknown dialect', () => event({ renditions: { acme: {} } }), 422, 'renditions', /not a dialect/],
    ['65 levels', () => withData(nested(65)), 422, 'data', /64 levels/],
    ['100,000 levels', () => withData(nested(100_000)), 422, null, /64 levels/],
    ['data just over 1 MiB', () => event({ data: { pad: 'x'.repeat(1024 * 1024) } }), 413, 'data', /1 MiB/],
    ['a body of 20 MiB', () => event({ data: { pad: 'x'.repeat(20 * 1024 * 1024) } }), 413, null, /larger than/],
    ['undeclared Latin-1', () => Buffer.from(withData('{"n":"Muñoz"}'), 'latin1'), 400, null, /not valid UTF-8/],
  ])('refuses %s, names the cause and stores nothing', async (_, body, status, param, message) => {
    const answer = await billhook.admin.post(EVENTS, body());
    expect([answer.status, answer.body.error]).toMatchObject([
      status,
      {
        type: 'invalid_request_error',
        param,
        message: expect.stringMatching(message),
        request_id: answer.headers.get('x-request-id'),
      },
    ]);
    expect(await stored()).toEqual([]);
  });

  it('refuses a batch of 200,000 events at the limit, before it meets the damage at its end', async () => {
    const body = `{"events":[${`${withData('{}')},`.repeat(200_000)} not JSON`;
    expect(await billhook.admin.post(`${EVENTS}/batch`, body)).toMatchObject({
      status: 422,
      body: { error: { param: 'events', message: 'events must hold 1 to 1000 events.' } },
    });
  });

  it('refuses a huge list on another route before it checks the items', async () => {
    const body = { url: 'https://erp.example', enabled_events: Array(100_000).fill(0) };
    expect((await account.api.post('/v1/webhook_endpoints', body)).body.error).toMatchObject({
      param: 'enabled_events',
      message: 'enabled_events has too many entries.',
    });
  });

  it('accepts 64 levels', async () => {
    expect((await billhook.admin.post(EVENTS, withData(nested(64)))).status).toBe(202);
  });

  it("refuses a missing key, a wrong key and an account's key", async () => {
    const clients = [billhook.http, billhook.http.with({ authorization: `Bearer ${ADMIN_KEY}x` }), account.api];
    const answers = await Promise.all(clients.map((client) => client.post(EVENTS, event())));
    expect(answers.map(({ status, body }) => [status, body.error.code])).toEqual([
      [401, 'missing_api_key'],
      [401, 'invalid_api_key'],
      [401, 'invalid_api_key'],
    ]);
  });

  it.each(['/admin/v1/nothing', '/admin/v1/accounts/%00', '/admin/v1/accounts/%E0%A4', '/'.padEnd(2000, 'x')])(
    'answers a path that means nothing with a 404 and a body',
    async (path) => {
      expect(await billhook.admin.get(path)).toMatchObject({
        status: 404,
        body: { error: { code: 'resource_not_found' } },
      });
    },
  );

  it('cuts off a client that never finishes its headers', async () => {
    const socket = connect(Number(new URL(billhook.url).port), '127.0.0.1');
    socket.write(`POST ${EVENTS} HTTP/1.1\r\nHost: x\r\n`);
    expect(await text(socket)).toMatch(/^HTTP\/1.1 408/);
  });
});

describe('the encoding of a request', () => {
  const data = '{"n":"Muñoz €","total":10.50}';
  const utf16 = (body) => Buffer.from(body, 'utf16le');
  it.each([
    ['a byte-order mark', (body) => Buffer.from(`\uFEFF${body}`), ''],
    ['CRLF', (body) => `${body.replace('{', '{\r\n').replace(',"data":', ',\r\n"data": ').slice(0, -1)}\r\n}\r\n`, ''],
    ['UTF-16 with a mark', (body) => utf16(`\uFEFF${body}`), ''],
    ['big-endian UTF-16 without one', (body) => utf16(body).swap16(), '; charset=utf-16'],
    ['windows-1252', (body) => Buffer.from(body.replace('€', '\x80'), 'latin1'), '; charset=windows-1252'],
  ])('makes no difference: %s', async (_, encode, charset) => {
    const { id } = await billhook.admin
      .with({ 'content-type': `application/json${charset}` })
      .data('POST', EVENTS, encode(withData(data)));
    expect((await account.api.get(`/v1/events/${id}`)).text).toContain(`"data":${data}}`);
  });
});

describe('with two gateways and two catalogs', () => {
  let admins;
  beforeAll(async () => {
    const [, catalog] = await billhook.command(['serve', 'event-catalog']).printed(/"address":"(.+?)"/);
    const [, gateway] = await billhook
      .command(['serve', 'gateway'], { BILLHOOK_EVENT_CATALOG_ADDRESS: catalog })
      .printed(/"address":"(.+?)"/);
    admins = [billhook.admin, new ApiClient(() => `http://${gateway}`, billhook.admin.headers)];
    await until(async () => (await admins[1].get('/readyz')).status === 200);
  });

  it('makes one event of 20 parallel publishes with one key, refuses another body, and keeps accounts apart', async () => {
    const keyed = admins.map((admin) => admin.with({ 'idempotency-key': 'order-7' }));
    const receipts = await Promise.all(
      Array.from({ length: 20 }, (_, i) => keyed[i % 2].data('POST', EVENTS, event())),
    );
    expect(receipts).toEqual(Array(20).fill({ id: (await stored())[0].id, sequence: 1, created: expect.any(String) }));
    expect(await keyed[0].post(EVENTS, event({ data: { other: 1 } }))).toMatchObject({
      status: 409,
      body: { error: { type: 'idempotency_error', code: 'idempotency_key_reused' } },
    });
    expect(await stored()).toHaveLength(1);

    const other = await keyed[0].data('POST', EVENTS, event({ account_id: (await billhook.account()).id }));
    expect(other.id).not.toBe(receipts[0].id);
  });

  it('shows a reader who follows the cursor every event once, in sequence, and delivers each once', async () => {
    const receiver = await Receiver.listen();
    await account.endpoint(receiver);
    const write = async (writer) => {
      for (let i = 0; i < 25; i++) await admins[writer % 2].data('POST', EVENTS, event());
    };
    const writing = Promise.all(Array.from({ length: 8 }, (_, writer) => write(writer)));
    const seen = [];
    await until(async () => {
      seen.push(
        ...(await account.api.data(
          'GET',
          `/v1/events?limit=100${seen.length ? `&starting_after=${seen.at(-1).id}` : ''}`,
        )),
      );
      return seen.length >= 200;
    });
    await writing;
    expect(seen.map(({ sequence }) => sequence)).toEqual(Array.from({ length: 200 }, (_, i) => i + 1));
    await billhook.settled();
    expect(receiver.requests.map(({ json }) => json.id).sort()).toEqual(seen.map(({ id }) => id).sort());
  });

  it('pages through events that share a timestamp while another writer commits late', async () => {
    const batch = await account.publishMany(15);
    const first = (await account.api.get('/v1/events?limit=10')).body;
    const late = await admins[1].data('POST', EVENTS, event());
    const second = (await account.api.get(`/v1/events?limit=10&starting_after=${first.next_cursor}`)).body;
    expect(new Set(batch.map(({ created }) => created)).size).toBe(1);
    expect([...first.data, ...second.data].map(({ id }) => id)).toEqual([...batch, late].map(({ id }) => id));
    expect([first.has_more, second.has_more, second.next_cursor]).toEqual([true, false, null]);
  });

  it('knows a new type on both at once', async () => {
    await admins[1].data('POST', EVENTS, event());
    await admins[0].data('PUT', '/admin/v1/event_types/loan.granted', { description: 'A loan.' });
    expect((await admins[1].post(EVENTS, event({ type: 'loan.granted' }))).status).toBe(202);
  });
});

describe('finding a document', () => {
  const found = async (query, api = account.api) =>
    (await api.all(`/v1/events?${query}`)).map(({ sequence }) => sequence);

  it('takes the aggregate_id from the data, as it is spelt, and accepts an event whose id is of no use', async () => {
    await billhook.admin.data('PUT', '/admin/v1/event_types/memo.filed', { description: 'Any object.' });
    const cases = [
      ['"inv_\\u00f1"', 'inv_ñ'],
      ['12345678901234567890', '12345678901234567890'],
      ['10.50', '10.50'],
      ...['""', '"a\\u0000"', '"\\ud800"', `"${'x'.repeat(256)}"`, 'null', 'true', '{}', '["a"]'].map((id) => [
        id,
        null,
      ]),
    ];
    for (const [id] of cases) await account.publish('memo.filed', `{"id":"other","memo":{"id":${id}}}`);
    await account.publish('memo.filed', '{"memo":[{"id":1}]}');
    await account.publish('memo.filed', '{"memo":{"id":1}}', { aggregate_id: 'given' });
    expect((await stored()).map(({ aggregate_id }) => aggregate_id)).toEqual([
      ...cases.map(([, id]) => id),
      null,
      'given',
    ]);
    expect(await found('aggregate_id=12345678901234567890')).toEqual([2]);
  });

  it('keeps the fingerprint that release 0.1.0 stored, and tells a repeat by its references too', async () => {
    const data = '{"invoice":{"id":"inv_1"}}';
    await account.publish('invoice.paid', data, { idempotency_key: account.id });
    expect(
      await billhook.sql('SELECT fingerprint FROM event_catalog.idempotency_keys WHERE key = $1', [account.id]),
    ).toEqual([{ fingerprint: hash('sha256', `["invoice.paid",null,null,null,[]]${data}`, 'base64url') }]);
    const again = (references) =>
      billhook.admin.post(EVENTS, event({ data: JSON.parse(data), idempotency_key: account.id, references }));
    expect((await again([])).headers.get('idempotent-replayed')).toBe('true');
    expect((await again(['F-1'])).status).toBe(409);
  });

  it('finds events by reference, within the account and the company, and delivers the references', async () => {
    const receiver = await Receiver.listen();
    await account.endpoint(receiver);
    const odd = 'F/1, "ñ" {NULL}\\';
    const events = [
      { aggregate_id: 'a', references: [odd, 42, odd], company_id: 1 },
      { aggregate_id: '42', company_id: 2 },
      { aggregate_id: '42', references: ['42'], company_id: 2 },
      { aggregate_id: 'a', references: [odd], company_id: 1 },
    ];
    await account.publishMany(4, (n) => events[n]);
    await (await billhook.account()).publish('invoice.paid', '{}', { aggregate_id: odd, references: ['42'] });
    for (const name of ['reference', 'document', 'aggregate_id'])
      expect(await found(`${name}=${encodeURIComponent(odd)}`)).toEqual([1, 4]);
    expect(await found('reference=42')).toEqual([1, 3]);
    expect(await found('aggregate_id=42')).toEqual([2, 3]);
    expect(await found('document=42&order=desc')).toEqual([3, 2, 1]);
    expect(await found('document=a&reference=42')).toEqual([1]);
    const tied = account.api.with({ authorization: `Bearer ${await account.key({ company_ids: ['1'] })}` });
    for (const name of ['reference', 'document', 'aggregate_id']) expect(await found(`${name}=42`, tied)).toEqual([1]);

    const listed = await stored();
    expect(listed.map(({ references }) => references)).toEqual([[odd, '42', odd], undefined, ['42'], [odd]]);
    const bodies = (await receiver.received(4)).map(({ body }) => JSON.parse(body));
    expect(bodies.sort((a, b) => a.sequence - b.sequence)).toEqual(listed);
  });

  it('takes a bare date for the whole day', async () => {
    const day = (await account.publish()).created.slice(0, 10);
    expect(await found(`created[gte]=${day}&created[lte]=${day}`)).toEqual([1]);
    expect([await found(`created[gt]=${day}`), await found(`created[lt]=${day}`)]).toEqual([[], []]);
  });

  it('goes on after a cursor that has expired, but not after one that it never had', async () => {
    const [first] = await account.publishMany(4, () => ({ company_id: 1, references: [account.id] }));
    const strangers = [(await (await billhook.account()).publish()).id, crypto.randomUUID()];
    const refusal = async (query) => (await account.api.get(`/v1/events?${query}`)).body.error;
    expect(await refusal(`starting_after=${newId()}`)).toMatchObject({ code: 'parameter_invalid_format' });
    await billhook.settled();
    await billhook.sql('DELETE FROM event_catalog.events WHERE sequence < 3 AND $1 = ANY("references")', [account.id]);

    const tied = account.api.with({ authorization: `Bearer ${await account.key({ company_ids: ['1'] })}` });
    for (const api of [account.api, tied]) {
      const { body, headers } = await api.get(`/v1/events?starting_after=${first.id}`);
      expect([body.data.map(({ sequence }) => sequence), headers.get('billhook-cursor-expired')]).toEqual([
        [3, 4],
        'true',
      ]);
    }
    expect(await refusal(`order=desc&starting_after=${first.id}`)).toMatchObject({
      code: 'cursor_expired',
      param: 'starting_after',
    });
    for (const id of strangers)
      expect(await refusal(`starting_after=${id}`)).toMatchObject({ code: 'parameter_invalid_format' });
    expect(
      await billhook.sql('SELECT FROM event_catalog.event_references WHERE reference = $1', [account.id]),
    ).toHaveLength(2);
  });
});

describe('a batch', () => {
  it.each([
    ['a bad type', { type: 'x.y' }, 422, 'events.1.type'],
    ['an unknown account', { account_id: 'nobody' }, 422, 'events.1.account_id'],
    ['a reused key', { idempotency_key: 'k', data: { a: 1 } }, 409, 'events.1.idempotency_key'],
  ])('is stored whole or not at all: %s', async (_, fields, status, param) => {
    const answer = await billhook.admin.post(`${EVENTS}/batch`, {
      events: [event({ idempotency_key: 'k' }), event(fields)],
    });
    expect([answer.status, answer.body.error.param]).toEqual([status, param]);
    expect((await account.publish()).sequence).toBe(1);
  });

  it('numbers live and test events apart, and takes 1,000 events but no more', async () => {
    const receipts = await account.publishMany(1000, (n) => ({ livemode: n % 2 === 0 }));
    expect(receipts.slice(-4).map(({ sequence }) => sequence)).toEqual([499, 499, 500, 500]);
    expect((await billhook.admin.post(`${EVENTS}/batch`, { events: Array(1001).fill(event()) })).status).toBe(422);
  });
});

describe('the catalog', () => {
  const TYPE = '/admin/v1/event_types/ledger.closed';
  const lines = {
    type: 'array',
    items: { required: ['total'], properties: { total: { type: 'number', multipleOf: 0.01, default: 1 } } },
  };

  it('takes a new family, checks its schema without touching the bytes, and retires it, all while running', async () => {
    const receiver = await Receiver.listen();
    await account.endpoint(receiver);
    expect((await billhook.admin.put(TYPE, { description: 'Closed.' })).status).toBe(201);
    expect((await billhook.admin.put(TYPE, { description: 'Closed.', schema: { properties: { lines } } })).status).toBe(
      200,
    );

    for (const line of [{ total: '1' }, {}]) {
      expect(
        await billhook.admin.post(EVENTS, event({ type: 'ledger.closed', data: { lines: [{ total: 1 }, line] } })),
      ).toMatchObject({ status: 422, body: { error: { param: 'data.lines.1.total' } } });
    }
    await account.publish('ledger.closed', '{"lines":[{"total":19.990}]}');
    expect((await receiver.received(1))[0].body.toString()).toContain('{"lines":[{"total":19.990}]}');

    expect((await billhook.admin.delete('/admin/v1/event_types/ledger.*')).status).toBe(204);
    expect((await billhook.admin.post(EVENTS, event({ type: 'ledger.closed' }))).body.error.message).toMatch(/retired/);
  });

  it('answers for a pattern that backtracks, and names the one bad event of a batch', async () => {
    const schema = { properties: { name: { pattern: '^([A-Za-z]+ ?)+$' } } };
    await billhook.admin.data('PUT', '/admin/v1/event_types/payer.named', { description: 'Named.', schema });
    const batch = (last) =>
      billhook.admin.post(`${EVENTS}/batch`, {
        events: [...Array(150).fill('Ana Ruiz'), last].map((name) => event({ type: 'payer.named', data: { name } })),
      });
    expect((await batch('Ana')).status).toBe(202);
    for (const name of ['!', `${'a'.repeat(100)}!`])
      expect((await batch(name)).body.error).toMatchObject({
        param: 'events.150.data.name',
        message: expect.stringMatching(/must match pattern/),
      });
    expect(await stored()).toHaveLength(151);
  });

  it.each([
    ['Bad Name', { description: 'x' }, 'name'],
    ['a.b', { description: 'x', schema: { type: 'thing' } }, 'schema'],
    ['a.b', { description: 'x', schema: { $ref: 'urn:elsewhere' } }, 'schema'],
    ['a.b', { description: 'x', schema: { required: ['n'] }, example: {} }, 'example.n'],
  ])('refuses a bad type: %s %j', async (name, body, param) => {
    expect(await billhook.admin.put(`/admin/v1/event_types/${name}`, body)).toMatchObject({
      status: 422,
      body: { error: { param } },
    });
  });

  it("accepts the example of every built-in type, and a vendor's name for a type", async () => {
    const types = (await billhook.admin.data('GET', '/admin/v1/event_types')).filter(({ built_in }) => built_in);
    expect(types.length).toBeGreaterThan(93);
    // In test mode and refused as a whole for the last event, so that it makes no topic for each family.
    const events = [...types.map(({ name, example }) => event({ type: name, data: example })), event({ type: 'x.y' })];
    expect((await billhook.admin.post(`${EVENTS}/batch`, { events })).body.error.param).toBe(
      `events.${types.length}.type`,
    );
    await account.publish('invoiceCreate');
    expect(await stored()).toMatchObject([{ type: 'invoice.created' }]);
  });
});
