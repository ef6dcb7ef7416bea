import { DIALECTS } from '@billhook/dialects';
import { answering, Billhook, Receiver, until } from '@billhook/testing';
import { DRIVERS } from './drivers';
import { operatorView, retryAtOnce } from './operator-view';

let billhook;
beforeAll(async () => (billhook = await Billhook.start({ BILLHOOK_RATE_LIMIT: '0' })));
afterAll(() => billhook.stop());

const AWKWARD_DATA = '{"z":136.0,"10":10.50,"2":9007199254740993,"s":"a\\u0000b \\ud800 Muñoz € 😊"}';

it('has a driver for every registered dialect', () => {
  expect(Object.keys(DRIVERS)).toEqual(DIALECTS.map(({ name }) => name));
});

describe.each(DIALECTS.map((dialect) => [dialect.name, dialect]))('%s', (name, dialect) => {
  const driver = DRIVERS[name];
  const bodyFor = (url) => ({ [driver.urlField]: url, ...driver.subscription(driver.invoiceSent) });
  const listed = async ({ api, collection }) => driver.content(await api.get(collection));

  function expectRefusal(answer, status, about = {}) {
    const seen = { ...about, status: answer.status, shaped: driver.isError(answer) || answer.text };
    expect(seen).toEqual({ ...about, status, shaped: true });
  }

  async function setUp(behaviour = answering(200)) {
    const account = await billhook.account();
    const receiver = await Receiver.listen(behaviour);
    const session = await driver.signIn(billhook, account);
    const created = await session.api.post(session.collection, bodyFor(receiver.url));
    expect(created.status).toBe(driver.statuses.created);
    const view = operatorView(billhook, account);
    const [endpoint] = await view.api.all('/v1/webhook_endpoints');
    const health = () => view.api.data('GET', `/v1/webhook_endpoints/${endpoint.id}`);
    return { account, receiver, session, created, webhook: driver.content(created), view, endpoint, health };
  }

  it.concurrent('creates, lists, updates and deletes, and shows the secret once', async () => {
    const { account, receiver, session, created, webhook, view, endpoint } = await setUp();
    expect(await listed(session)).toMatchObject([{ id: webhook.id, ...bodyFor(receiver.url) }]);
    expect((await session.api.get(session.collection)).text).not.toContain(driver.secretIn(created));

    const moved = { [driver.urlField]: `${receiver.url}/moved` };
    const updated = await driver.update(session, webhook.id, moved);
    expect(updated.status).toBe(200);
    expect(driver.content(updated)).toMatchObject({ id: webhook.id, ...bodyFor(receiver.url), ...moved });
    await account.publish('invoice.sent');
    const [request] = await receiver.received(1);
    expect(request.path).toBe('/hook/moved');
    expect(driver.isSigned(request, driver.secretIn(created))).toBe(true);

    expect((await session.api.delete(session.item(webhook.id))).status).toBe(driver.statuses.deleted);
    expect(await listed(session)).toEqual([]);
    expectRefusal(await session.api.delete(session.item(webhook.id)), 404);
    const history = await view.api.data('GET', `/v1/webhook_endpoints/${endpoint.id}/history`);
    expect(history.map(({ actor }) => actor)).toEqual(Array(3).fill(expect.stringMatching(/^(api_key|oauth_client):/)));
  });

  it.concurrent('delivers the subscribed event alone, signed, with the same intact bytes on a retry', async () => {
    const { account, receiver, created, view, endpoint } = await setUp(answering(500, 202));
    await retryAtOnce(billhook, account, 1);
    await account.publish('invoice.paid');
    await account.publish('invoice.sent', AWKWARD_DATA);

    const attempts = await view.attempts(endpoint, 2);
    expect(attempts.map(({ event_name, status }) => `${event_name} ${status}`)).toEqual([
      'invoice.sent failed',
      'invoice.sent delivered',
    ]);
    const [first, second] = receiver.requests;
    expect(second.body).toEqual(first.body);
    expect(first.body.includes(AWKWARD_DATA)).toBe(driver.carriesData);
    expect(dialect.deliveryReference?.body.safeParse(first.json).error).toBeUndefined();
    for (const request of [first, second]) {
      expect(request.headers['content-type']).toBe('application/json');
      expect(driver.isSigned(request, driver.secretIn(created))).toBe(true);
      expect(driver.isSigned(request, `whsec_${'A'.repeat(32)}`)).toBe(false);
    }
  });

  it.concurrent("schedules retries by the vendor's ladder", async () => {
    const { account, view, endpoint } = await setUp(answering(500));
    await account.publish('invoice.sent');
    const [{ completed_at, next_retry_at }] = await view.attempts(endpoint, 1);
    expect(Date.parse(next_retry_at) - Date.parse(completed_at)).toBe(60_000 * driver.ladderMinutes[0]);
    expect(dialect.ladderSeconds).toEqual(driver.ladderMinutes.map((minutes) => 60 * minutes));
  });

  it.concurrent('counts failures in a row, until a success', async () => {
    const { account, view, endpoint, health } = await setUp(answering(500, 500, 500, 500, 500, 200));
    await retryAtOnce(billhook, account, 4);
    await account.publish('invoice.sent');
    expect((await view.attempts(endpoint, 5)).at(-1)).toMatchObject({ attempt: 5, status: 'failed_permanently' });
    expect(await health()).toMatchObject({ failure_streak: 5, status: 'enabled' });

    await account.publish('invoice.sent');
    await view.attempts(endpoint, 6);
    expect(await health()).toMatchObject({ failure_streak: 0, degraded_since: null });
  });

  it.concurrent('treats a 410 as the vendor does', async () => {
    const { account, view, endpoint, health } = await setUp(answering(410));
    await account.publish('invoice.sent');
    const [attempt] = await view.attempts(endpoint, 1);
    expect(attempt.status).toBe(driver.goneDisables ? 'failed_permanently' : 'failed');
    await until(async () => (await health()).status === (driver.goneDisables ? 'disabled' : 'enabled'));
  });

  it.concurrent('seals accounts, modes and dialects from each other', async () => {
    const { account, receiver, session, webhook, view, endpoint } = await setUp();
    const stranger = await billhook.account();
    const sandbox = await driver.signIn(billhook, account, 'test');
    for (const outsider of [await driver.signIn(billhook, stranger), sandbox].filter(Boolean)) {
      expect(await listed(outsider)).toEqual([]);
      expectRefusal(await driver.update(outsider, webhook.id, bodyFor(`${receiver.url}/taken`)), 404);
      expectRefusal(await outsider.api.delete(outsider.item(webhook.id)), 404);
    }
    for (const other of Object.values(DRIVERS).filter((candidate) => candidate !== driver)) {
      const foreign = await other.signIn(billhook, account);
      expect(other.content(await foreign.api.get(foreign.collection))).toEqual([]);
      expectRefusal(await foreign.api.get(session.collection), 401);
    }
    expectRefusal(await billhook.http.get(session.collection), 401);

    await sandbox?.api.post(sandbox.collection, bodyFor(`${receiver.url}/sandbox`));
    await stranger.publish('invoice.sent');
    await account.publish('invoice.sent', '{}', { livemode: false });
    const own = await account.publish('invoice.sent');
    expect(await view.attempts(endpoint, 1)).toMatchObject([{ event_id: own.id }]);
    const expected = driver.deliversTestMode ? ['/hook', '/hook/sandbox'] : ['/hook'];
    expect((await receiver.received(expected.length)).map(({ path }) => path).sort()).toEqual(expected);
  });

  it.concurrent("refuses bad input in the vendor's own shape, and changes nothing", async () => {
    const { receiver, session, webhook } = await setUp();
    const { api, collection, item } = session;
    const before = await listed(session);
    const badText = [7, ['x'], {}, true, 'a\0b', 'a\r\nX-Injected: 1', '\ud800', 'x'.repeat(5000)];
    const badUrls = [...badText, null, '', 'hook', 'ftp://127.0.0.1/', `${receiver.url}\0`, `${receiver.url}\r\nX: 1`];
    const badFields = [
      ...badUrls.map((url) => ({ [driver.urlField]: url })),
      ...[...badText, null, '', 'no.such_event'].map(driver.subscription),
      ...driver.textFields.flatMap((field) => badText.map((value) => ({ [field]: value }))),
    ];
    for (const fields of badFields) {
      const body = { ...bodyFor(receiver.url), ...fields };
      expectRefusal(await api.post(collection, body), driver.statuses.invalid, fields);
      if (driver.nullKeeps && Object.values(fields).includes(null))
        expect((await driver.update(session, webhook.id, fields)).status).toBe(200);
      else expectRefusal(await driver.update(session, webhook.id, body), driver.statuses.invalid, fields);
    }
    for (const text of ['', '{}', '[]', 'null', '"x"', '{"__proto__":{}}'])
      expectRefusal(await api.post(collection, text), driver.statuses.invalid, { text });
    for (const text of ['{', Buffer.from([0x7b, 0x22, 0xff, 0x22, 0x3a, 0x31, 0x7d])])
      expectRefusal(await api.post(collection, text), 400, { text });
    expectRefusal(await api.post(collection, { padding: 'x'.repeat(300_000) }), 413);

    const unknownIds = ['0', '-1', '1.5', 'x', '%00', '%0d%0a', '%ff', '2147483647', '4294967297', '9'.repeat(30)];
    for (const id of [...unknownIds, 2 ** 32 + Number(webhook.id), '019f3a10-52c4-7b01-8e55-0c7d41a9e001'])
      expectRefusal(await api.delete(item(id)), 404, { id });
    expectRefusal(await driver.update(session, 2 ** 32 + Number(webhook.id), bodyFor(receiver.url)), 404);
    expectRefusal(await api.get(`${item(webhook.id)}/nothing/here`), 404);
    expect(await listed(session)).toEqual(before);
  });

  it.concurrent('reads a body with a byte-order mark or in UTF-16', async () => {
    const { receiver, session } = await setUp();
    const url = `${receiver.url}/muñoz`;
    for (const encoding of ['utf8', 'utf16le']) {
      const answer = await session.api.post(
        session.collection,
        Buffer.from(`\ufeff${JSON.stringify(bodyFor(url))}\r\n`, encoding),
      );
      expect(driver.content(answer)).toMatchObject(bodyFor(url));
    }
  });
});

describe('the operator', () => {
  it('publishes one invoice.created, which arrives in three formats', async () => {
    const account = await billhook.account();
    const receiver = await Receiver.listen();
    const names = { factuarea: 'invoice.created', fakturoid: 'invoice_created', faktoora: 'invoiceCreate' };
    for (const [vendor, name] of Object.entries(names)) {
      const { urlField, subscription, signIn } = DRIVERS[vendor];
      const { api, collection } = await signIn(billhook, account);
      await api.post(collection, { [urlField]: `${receiver.url}/${vendor}`, ...subscription(name) });
    }
    const renditions = { faktoora: { faktooraId: 'IN7', amount: 4840 } };
    const { id } = await account.publish('invoice.created', '{"invoice":{"id":5120}}', { renditions });

    const bodies = Object.fromEntries((await receiver.received(3)).map(({ path, json }) => [path.slice(6), json]));
    const data = { invoice: { id: 5120 } };
    expect(bodies).toEqual({
      factuarea: expect.objectContaining({ id, type: 'invoice.created', data }),
      fakturoid: {
        webhook_id: expect.any(Number),
        event_name: 'invoice_created',
        created_at: expect.any(String),
        body: data,
      },
      faktoora: { faktooraId: 'IN7', action: 'invoiceCreate', payload: renditions.faktoora },
    });
  });

  it('switches dialects off, whose endpoints still get events, and sets one rate for the others', async () => {
    const account = await billhook.account();
    const receiver = await Receiver.listen();
    const names = DIALECTS.map(({ name }) => name);
    const halves = [0, 1].map((half) => names.filter((_, index) => index % 2 === half));
    const sessions = new Map();
    for (const name of names) {
      const { signIn, urlField, subscription, invoiceSent } = DRIVERS[name];
      const session = await signIn(billhook, account);
      await session.api.post(session.collection, { [urlField]: receiver.url, ...subscription(invoiceSent) });
      sessions.set(name, session);
    }
    for (const [round, off] of halves.entries()) {
      await billhook.restart('SIGTERM', { BILLHOOK_DISABLED_DIALECTS: off.join(','), BILLHOOK_RATE_LIMIT: '2' });
      for (const [name, { api, collection }] of sessions) {
        const answers = [await api.get(collection), await api.get(collection), await api.get(collection)];
        expect([name, ...answers.map(({ status }) => status)]).toEqual(
          off.includes(name) ? [name, 404, 404, 404] : [name, 200, 200, 429],
        );
        if (off.includes(name)) continue;
        expect(DRIVERS[name].isError(answers[2])).toBe(true);
        expect(answers[2].headers.get('retry-after')).toMatch(/^\d+$/);
      }
      await account.publish('invoice.sent');
      await receiver.received((round + 1) * names.length);
    }
  }, 240_000);
});
