import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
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
