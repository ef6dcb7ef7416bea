import { answering, Billhook, Receiver, until } from '@billhook/testing';

let billhook;
beforeAll(async () => (billhook = await Billhook.start()));
afterAll(() => billhook.stop());

const ids = (items) => items.map(({ id }) => id);
const MIB = 1024 * 1024;

async function setUp(behaviour, settings = {}) {
  const account = await billhook.account();
  const receiver = await Receiver.listen(behaviour);
  const endpoint = await account.endpoint(receiver, { retry_schedule: [3600], ...settings });
  const path = `/v1/webhook_endpoints/${endpoint.id}`;
  const counts = (api = account.api) => api.data('GET', `${path}/reconciliation`);
  return {
    ...{ account, receiver, endpoint, path, counts },
    read: ({ id }) => account.api.data('GET', `${path}/events/${id}`),
    list: (query, api = account.api) => api.all(`${path}/events?${query}`),
    checked: ({ sequence }) => until(async () => (await counts()).checked_through >= sequence),
  };
}

/** Follows a list from a cursor to its end. */
async function walk(api, path, cursorName, cursor) {
  const pages = [];
  do {
    const { body, text } = await api.get(cursor ? `${path}&${cursorName}=${cursor}` : path);
    expect(text.length).toBeLessThan(10 * MIB);
    pages.push(ids(body.data));
    cursor = body.next_cursor;
  } while (cursor);
  return pages;
}

it('gives each event its status and reason, counts them, and filters by them', async () => {
  const filter = {
    and: [
      { field: 'data.total', exists: true },
      { field: 'data.total', gte: 10 },
    ],
  };
  const { account, endpoint, path, counts, list, checked } = await setUp(({ json }) => json.data.answer, {
    enabled_events: ['invoice.*'],
    company_id: 'north',
    filter,
  });
  const publish = (answer, fields = {}, type = 'invoice.paid', total = 10) =>
    account.publish(type, JSON.stringify({ answer, total }), { company_id: 'north', ...fields });
  const cancelled = await publish(400);
  await account.attempts(endpoint, 1);
  await account.update(endpoint, { status: 'disabled' });
  await publish(200);
  await account.update(endpoint, { status: 'enabled', retry_schedule: [] });
  const failed = await publish(400, { aggregate_id: 'inv_1' });
  await account.attempts(endpoint, 3);
  await account.update(endpoint, { retry_schedule: [3600] });
  const delivered = await publish(200);
  await publish(200, {}, 'quote.created');
  await publish(200, { company_id: 'south' });
  await publish(200, {}, 'invoice.paid', 9);
  const waiting = await publish(400, { references: ['F-7'] }, 'invoice.created');
  await checked(waiting);

  const all = await list('');
  expect(all.map((event) => `${event.delivery_status} ${event.delivery_reason}`)).toEqual([
    'cancelled endpoint_disabled',
    'skipped disabled',
    'failed status',
    'delivered null',
    'skipped not_subscribed',
    'skipped other_company',
    'skipped filtered',
    'waiting retry',
  ]);
  expect(all[6].failed_condition).toEqual(filter.and[1]);
  expect(Date.parse(all[7].waiting_until)).toBeGreaterThan(Date.now() + 3_000_000);
  expect(await counts()).toEqual({ checked_through: 8, delivered: 1, waiting: 1, failed: 1, cancelled: 1, overdue: 1 });

  const missing = 'delivery_status[in]=waiting,failed,cancelled';
  const today = all[0].created.slice(0, 10);
  for (const [query, expected] of [
    ['delivery_status=delivered', [delivered]],
    [`${missing}&created[gte]=${today}`, [cancelled, failed, waiting]],
    [`${missing}&created[lt]=${today}`, []],
    [`${missing}&order=desc&type=invoice.*`, [waiting, failed, cancelled]],
    [`${missing}&type=invoice.created`, [waiting]],
    [`${missing}&aggregate_id=inv_1`, [failed]],
    ['reference=F-7', [waiting]],
  ])
    expect([query, ids(await list(query))]).toEqual([query, ids(expected)]);
  const oneByOne = `${path}/events?${missing}&limit=1`;
  expect(await walk(account.api, oneByOne, 'starting_after')).toEqual([[cancelled.id], [failed.id], [waiting.id]]);
  expect(await walk(account.api, oneByOne, 'ending_before', waiting.id)).toEqual([[failed.id], [cancelled.id]]);
  expect((await account.api.get(`${path}/events?delivery_status=lost`)).body.error.param).toBe('delivery_status');

  const narrow = account.api.with({ authorization: `Bearer ${await account.key({ scopes: ['webhooks:read'] })}` });
  expect(ids(await list('', narrow))).toEqual(ids([cancelled, failed, delivered, waiting]));
  expect((await narrow.get(`${path}/events/${all[4].id}`)).status).toBe(403);
});

it('says what holds an event back now, and frees a document whose stuck event is given up', async () => {
  const { account, receiver, endpoint, path, read, counts } = await setUp(answering(400, 200), { ordered: true });
  const stuck = await account.publish('invoice.created', '{}', { aggregate_id: 'inv_1' });
  const behind = await account.publish('invoice.paid', '{}', { aggregate_id: 'inv_1' });
  await until(async () => (await read(stuck)).delivery_reason === 'retry');
  await until(async () => (await read(behind)).waiting_until === (await read(stuck)).waiting_until);
  expect((await read(behind)).delivery_reason).toBe('ordered');
  await account.update(endpoint, { status: 'paused' });
  expect(await read(behind)).toMatchObject({ delivery_reason: 'paused', waiting_until: null });
  await account.update(endpoint, { status: 'enabled', retry_schedule: [] });

  const giveUp = ({ id }) => account.api.call('POST', `${path}/events/${id}/give_up`);
  const givenUp = { delivery_status: 'cancelled', delivery_reason: 'given_up' };
  expect((await giveUp(stuck)).body.data).toMatchObject(givenUp);
  await until(async () => (await read(behind)).delivery_status === 'delivered');
  expect((await giveUp(behind)).status).toBe(409);

  receiver.behaviour = answering(400);
  const failed = await account.publish();
  await until(async () => (await read(failed)).delivery_status === 'failed');
  expect((await giveUp(failed)).body.data).toMatchObject(givenUp);
  expect(await counts()).toMatchObject({ delivered: 1, waiting: 0, failed: 0, cancelled: 2 });
});

it.each([
  ['retry_after', (_, response) => void response.writeHead(429, { 'retry-after': '600' }).end(), {}],
  ['rate_limited', answering(200), { rate_limit: 0.1 }],
])('says until when an event waits for %s', async (reason, behaviour, settings) => {
  const { account, endpoint, read } = await setUp(behaviour, settings);
  await account.publish();
  await account.attempts(endpoint, 1);
  const event = await account.publish();
  await until(async () => (await read(event)).delivery_reason === reason);
  expect(Date.parse((await read(event)).waiting_until)).toBeGreaterThan(Date.now());
});

it('sends the chosen events once each, however often it is asked, and counts a delivery once', async () => {
  const { account, receiver, endpoint, path, counts } = await setUp(answering(200, 400));
  const delivered = await account.publish();
  await account.attempts(endpoint, 1);
  const [left, ...chosen] = await account.publishMany(3);
  await account.attempts(endpoint, 4);
  receiver.behaviour = answering(200);

  const send = () => account.api.data('POST', `${path}/events/send`, { event_ids: ids([delivered, ...chosen]) });
  const answers = await Promise.all([send(), send()]);
  expect(answers.flatMap(({ queued }) => queued).sort()).toEqual(ids(chosen).sort());
  expect(answers[0].not_queued).toContain(delivered.id);
  await until(async () => (await counts()).delivered === 3);
  expect(await counts()).toMatchObject({ waiting: 1 });

  await account.api.data('POST', `${path}/recoveries`, { selection: 'all' });
  await until(async () => (await account.api.all(`${path}/deliveries?status=delivered`)).length === 7);
  const sent = receiver.requests.slice(4).map(({ json }) => json.id);
  expect(sent.sort()).toEqual(ids([delivered, left, ...chosen, ...chosen]).sort());
  expect(await counts()).toMatchObject({ delivered: 4, waiting: 0 });

  // As release 0.1.0 left it.
  await billhook.sql('UPDATE delivery_log.health SET delivered_total = NULL, counted_at = NULL');
  expect([(await counts()).delivered, (await counts()).delivered]).toEqual([4, 4]);
});

it("exports the list as CSV, in which users' text stays text", async () => {
  const { account, path } = await setUp(answering(200), { enabled_events: ['quote.*'] });
  for (const aggregate_id of ['=1+1', 'a,"b"', '@SUM(A1)'])
    await account.publish('invoice.paid', '{}', { aggregate_id, references: ['-7'] });
  const first = await account.api.get(`${path}/events.csv?limit=2`);
  const second = await account.api.get(/\/v1\/[^>]+/.exec(first.headers.get('link'))[0]);
  expect(second.headers.get('link')).toBeNull();
  const cells = [first, second].flatMap(({ text }) => [...text.matchAll(/"invoice\.paid",(.*),,"skipped"/g)]);
  expect(cells.map(([, found]) => found)).toEqual([`"'=1+1","'-7"`, `"a,""b""","'-7"`, `"'@SUM(A1)","'-7"`]);
});

it("shows, counts and sends only its own company's events for a tied key", async () => {
  const { account, endpoint, path, counts, list, checked } = await setUp(({ json }) => json.data.answer);
  const events = [];
  for (const company_id of ['north', 'south'])
    for (const answer of [200, 400])
      events.push(await account.publish('invoice.paid', JSON.stringify({ answer }), { company_id }));
  await checked(events[3]);
  await account.update(endpoint, { company_id: 'north' });
  const tied = account.api.with({ authorization: `Bearer ${await account.key({ company_ids: ['north'] })}` });

  expect(await counts(tied)).toMatchObject({ checked_through: 2, delivered: 1, waiting: 1 });
  expect(ids(await list('', tied))).toEqual(ids(events.slice(0, 2)));
  expect(ids(await list('delivery_status=waiting', tied))).toEqual([events[1].id]);
  const { id } = events[3];
  expect((await tied.get(`${path}/events?starting_after=${id}`)).status).toBe(400);
  expect((await tied.get(`${path}/events/${id}`)).status).toBe(404);
  expect((await tied.call('POST', `${path}/events/${id}/give_up`)).status).toBe(404);
  expect((await tied.data('POST', `${path}/events/send`, { event_ids: [id] })).queued).toEqual([]);
});

it('cuts pages of large events and attempts short, and leaves none out in either direction', async () => {
  const { account, path, checked } = await setUp(answering(400));
  const events = [];
  while (events.length < 12) events.push(await account.publish('invoice.paid', `{"pdf":"${'x'.repeat(1_000_000)}"}`));
  await checked(events[11]);
  await until(async () => (await account.api.data('GET', `${path}/reconciliation`)).overdue === 12);
  for (const list of ['deliveries?', 'events?', 'events?delivery_status=waiting&']) {
    const url = `${path}/${list}limit=50`;
    const pages = await walk(account.api, url, 'starting_after');
    const all = pages.flat();
    expect([pages.length, all.length, new Set(all).size]).toEqual([2, 12, 12]);
    expect((await walk(account.api, url, 'ending_before', all[11])).reverse().flat()).toEqual(all.slice(0, 11));
  }
});
