import { Publisher, verify } from '@billhook/sdk';
import { ADMIN_KEY, type Answer, answering, Billhook, Receiver, type TestAccount, until } from '@billhook/testing';

const LONG_AGO = '2019-03-04T05:06:07Z';

let billhook: Billhook;

beforeAll(async () => {
  billhook = await Billhook.start();
});
afterAll(() => billhook.stop());

function publish({ id }: TestAccount, fields: object): Promise<Answer> {
  return billhook.admin.post('/admin/v1/events', { account_id: id, type: 'invoice.paid', data: {}, ...fields });
}

it('delivers and retries an event of long ago under its own id, in each account that uses that id', async () => {
  const id = 'evt/1,?#%"';
  for (const ordered of [false, true]) {
    const account = await billhook.account();
    const receiver = await Receiver.listen(answering(500, 200));
    const endpoint = await account.endpoint(receiver, { ordered, retry_schedule: [1], signature_scheme: 'standard' });
    const receipt = await account.publish('invoice.paid', '{}', { id, created: '2019-03-04T07:06:07+02:00' });
    expect(receipt).toEqual({ id, sequence: 1, created: LONG_AGO });

    for (const { json, headers, body } of await receiver.received(2)) {
      expect([json.id, headers['webhook-id'], headers['idempotency-key']]).toEqual([id, id, id]);
      expect([LONG_AGO, Date.parse(LONG_AGO) / 1000]).toContain(json.created);
      expect(verify(body, headers, endpoint.secret)).toBeTruthy();
    }
    const attempts = await account.attempts(endpoint, 2);
    expect(attempts.map(({ event_id, payload }) => [event_id, payload.id])).toEqual([
      [id, id],
      [id, id],
    ]);
    const path = `events/${encodeURIComponent(id)}`;
    expect(await account.api.data('GET', `/v1/${path}`)).toMatchObject({ id, created: LONG_AGO });
    expect((await account.api.data('POST', '/v1/filter_preview', {})).events).toMatchObject([
      { id, created: LONG_AGO },
    ]);
    expect(await account.api.data('GET', `/v1/${path}/deliveries`)).toHaveLength(2);
    expect((await account.api.data('GET', `/v1/webhook_endpoints/${endpoint.id}/${path}`)).delivery_status).toBe(
      'delivered',
    );
  }
});

it('takes the same event with its id for a repeat, and refuses another', async () => {
  const account = await billhook.account();
  const event = { id: 7, created: 1_500_000_000 };
  const racing = await Promise.all(
    ['a', 'b', undefined].map((key) => publish(account, { ...event, idempotency_key: key })),
  );
  expect(racing.map(({ body }) => body.data)).toEqual(
    Array(3).fill({ id: '7', sequence: 1, created: '2017-07-14T02:40:00Z' }),
  );

  const generated = await account.publish();
  for (const other of [{ ...event, data: { n: 1 } }, { id: 7 }, { id: generated.id }])
    expect((await publish(account, other)).body.error).toMatchObject({ code: 'event_id_reused', param: 'id' });
  const twins = [1, 2].map((n) => ({ account_id: account.id, type: 'invoice.paid', id: 'twin', data: { n } }));
  expect((await billhook.admin.post('/admin/v1/events/batch', { events: twins })).body.error.param).toBe('events.1.id');
  expect((await publish(account, { id: 'twin' })).body.data.sequence).toBe(3);
  expect((await publish(account, { ...event, livemode: false })).body.data.sequence).toBe(1);
  expect((await publish(account, { created: Date.now() })).body.error.param).toBe('created');

  const other = await billhook.account();
  expect((await publish(other, { id: generated.id })).status).toBe(202);
  expect((await other.api.data('GET', `/v1/events/${generated.id}`)).sequence).toBe(1);
  expect((await other.api.get('/v1/events/7')).status).toBe(404);
});

it('keeps the feed in the order of acceptance, and follows own ids as cursors, also of an expired event', async () => {
  const account = await billhook.account();
  const receipts = await account.publishMany(9, (n) =>
    n % 3 === 2 ? {} : { id: `evt_${9 - n}`, created: 1_500_000_000 - n },
  );
  const ids = receipts.map(({ id }) => id);
  const after = async (query: string): Promise<string[]> =>
    (await account.api.data('GET', `/v1/events?${query}`)).map(({ id }) => id);
  for (const [index, id] of ids.entries()) {
    expect(await after(`starting_after=${id}`)).toEqual(ids.slice(index + 1));
    expect(await after(`ending_before=${id}`)).toEqual(ids.slice(0, index));
  }
  expect((await account.api.get('/v1/events?starting_after=evt_unknown')).status).toBe(400);

  await billhook.settled();
  await billhook.sql(`DELETE FROM event_catalog.events WHERE own_id = 'evt_9'`);
  const { headers, body } = await account.api.get('/v1/events?starting_after=evt_9');
  expect([headers.get('billhook-cursor-expired'), body.data.length]).toEqual(['true', 8]);
});

it('takes them from the SDK and the command line, and sends, lists and erases by them', async () => {
  const account = await billhook.account();
  const receiver = await Receiver.listen(answering(500, 500, 200));
  const endpoint = await account.endpoint(receiver, { retry_schedule: [3600] });
  const event = { accountId: account.id, type: 'invoice.paid', data: {}, id: 'from_sdk', created: new Date(LONG_AGO) };
  await new Publisher({ url: billhook.url, key: ADMIN_KEY }).publish(event);
  const args = ['publish', 'invoice.paid', '-a', account.id, '-d', '{}', '--id', 'from_cli', '--created', LONG_AGO];
  expect(await billhook.command(args).exited).toBe(0);
  await account.attempts(endpoint, 2);

  const events = `/v1/webhook_endpoints/${endpoint.id}/events`;
  expect((await account.api.get(`${events}.csv?starting_after=from_sdk`)).text).toContain(`"from_cli",2,"${LONG_AGO}"`);
  const sent = await account.api.data('POST', `${events}/send`, { event_ids: ['from_sdk', 'unknown'] });
  expect(sent).toEqual({ queued: ['from_sdk'], not_queued: ['unknown'] });
  await until(async () => (await account.api.data('GET', `${events}/from_sdk`)).delivery_status === 'delivered');

  await billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/erasures`, { event_id: 'from_cli' });
  expect((await publish(account, { id: 'from_cli', data: { back: true } })).body.data.sequence).toBe(2);
  expect((await account.api.data('GET', '/v1/events/from_cli')).erased).toBe(true);
  await billhook.admin.data('DELETE', `/admin/v1/accounts/${account.id}`);
  expect(await billhook.sql(`SELECT FROM event_catalog.own_ids WHERE own_id LIKE 'from%'`)).toEqual([]);
});
