import { NATIVE_DIALECT } from '@billhook/dialects';
import { Billhook, Receiver, until } from '@billhook/testing';
import { basic } from './dialects/drivers';

let billhook;
beforeAll(async () => (billhook = await Billhook.start()));
afterAll(() => billhook.stop());

const E = '/v1/webhook_endpoints';
const ids = (items) => items.map(({ id }) => id);
const forgetCompanies = (account) =>
  billhook.sql('UPDATE delivery_log.attempts SET company_id = NULL WHERE account_id = $1', [account.id]);

/** An endpoint that got events of north, of south and of no company, and was then narrowed to north. Only north's succeed. */
async function narrowedEndpoint() {
  const account = await billhook.account();
  const receiver = await Receiver.listen(({ json }) => (json.company_id === 'north' ? 200 : 400));
  const endpoint = await account.endpoint(receiver, { retry_schedule: [], description: 'north and south' });
  const path = `${E}/${endpoint.id}`;
  const companies = ['south', 'north', 'south', undefined, 'north', 'north', 'south'];
  const events = [];
  for (const company_id of companies) {
    events.push(await account.publish('invoice.paid', JSON.stringify({ of: company_id }), { company_id }));
    await account.attempts(endpoint, events.length);
  }
  const recovery = await account.api.data('POST', `${path}/recoveries`, {});
  await account.attempts(endpoint, 11);
  await account.update(endpoint, { company_id: 'north', description: 'ledger' });
  const [first] = await account.attempts(endpoint, 11);
  await account.api.with({ 'idempotency-key': 'replay' }).data('POST', `${path}/deliveries/${first.id}/replay`);
  const attempts = await account.attempts(endpoint, 12);
  const { own, foreign } = Object.groupBy(attempts, ({ payload }) =>
    payload.company_id === 'north' ? 'own' : 'foreign',
  );
  const tied = account.api.with({ authorization: `Bearer ${await account.key({ company_ids: ['north'] })}` });
  return { account, receiver, endpoint, path, recovery, own, foreign, tied };
}

describe.each([
  ['with their company', async () => undefined],
  ['without a company, as release 0.1.0 did', forgetCompanies],
])('a key that is tied to a company, when attempts were stored %s', (_, age) => {
  let world;
  beforeAll(async () => (world = await narrowedEndpoint()));
  beforeEach(() => age(world.account));

  it('pages through its own deliveries, both ways', async () => {
    const { tied, path, own, foreign } = world;
    const page = async (query) => {
      await age(world.account);
      const { data, has_more } = (await tied.get(`${path}/deliveries?${query}`)).body;
      return [ids(data), has_more];
    };
    const [a, b, c] = ids(own);
    expect(await page('limit=2')).toEqual([[c, b], true]);
    expect(await page(`limit=2&starting_after=${b}`)).toEqual([[a], false]);
    expect(await page(`limit=1&ending_before=${a}`)).toEqual([[b], true]);
    expect(await page('limit=3&order=asc')).toEqual([[a, b, c], false]);
    expect(await page('status=failed_permanently')).toEqual([[], false]);
    expect((await tied.data('GET', `${path}/deliveries/${a}`)).payload.data).toEqual({ of: 'north' });

    const unknown = await tied.get(`${path}/deliveries?starting_after=${crypto.randomUUID()}`);
    for (const cursor of ['starting_after', 'ending_before']) {
      expect((await tied.get(`${path}/deliveries?${cursor}=${foreign[0].id}`)).status).toBe(unknown.status);
      expect((await tied.get(`/v1/events?${cursor}=${foreign[0].event_id}`)).status).toBe(unknown.status);
    }
  });

  it('counts only its own in health and statistics', async () => {
    const { account, tied, path } = world;
    const health = { delivery_success_rate_24h: 100, failure_streak: 0, last_failure_at: null, degraded_since: null };
    expect(await tied.data('GET', path)).toMatchObject({ ...health, last_delivery_at: expect.any(String) });
    expect(await tied.data('GET', E)).toMatchObject([health]);
    expect(await account.api.data('GET', path)).toMatchObject({ delivery_success_rate_24h: 25, failure_streak: 6 });
    await age(account);
    const buckets = await tied.data('GET', `${path}/statistics`);
    const sum = (field) => buckets.reduce((total, bucket) => total + bucket[field], 0);
    expect([sum('delivered'), sum('failed')]).toEqual([3, 0]);
  });

  it('finds nothing of another company on any native route', async () => {
    const { account, receiver, endpoint, path: own, recovery, foreign, tied } = world;
    const hidden = new RegExp(['south', recovery.id, ...foreign.flatMap((a) => [a.id, a.event_id])].join('|'));
    const routes = NATIVE_DIALECT.api.routes.filter(({ method }) => method !== 'DELETE');
    const ofNoCompany = foreign.find(({ payload }) => payload.company_id === null);
    const sent = receiver.requests.length;
    const company = (await tied.data('GET', '/v1/me')).scope[0].id;
    for (const attempt of [foreign[0], ofNoCompany]) {
      for (const { method, path } of routes) {
        await age(account);
        const filled = path
          .replace(':company', company)
          .replace(':id', /webhook.endpoints/.test(path) ? endpoint.id : attempt.event_id)
          .replace(':delivery', attempt.id)
          .replace(':event', attempt.event_id)
          .replace(':recovery', recovery.id);
        const { status, text } = await tied.call(method, filled, method === 'GET' ? undefined : {});
        if (/:delivery|:event|:recovery|events\/:id/.test(path))
          expect([method, path, status]).toEqual([method, path, 404]);
        expect([method, path, status < 500, text]).toEqual([method, path, true, expect.not.stringMatching(hidden)]);
      }
    }
    const repeated = await tied.with({ 'idempotency-key': 'replay' }).post(`${own}/deliveries/${foreign[0].id}/replay`);
    expect(repeated.status).toBeGreaterThanOrEqual(400);

    // The walk has started recoveries, which must not have sent the others' events.
    await until(async () => (await tied.data('GET', `${own}/recoveries`)).every(({ status }) => status !== 'running'));
    await billhook.settled();
    const since = receiver.requests.slice(sent).filter(({ json }) => json.type !== 'webhook.ping');
    expect(new Set(since.map(({ json }) => json.company_id))).toEqual(new Set(['north']));
  });

  it('keeps its own pings, replays, recoveries and changes', async () => {
    const { account, tied, path, own } = world;
    await tied.data('POST', `${path}/ping`);
    const replay = await tied.data('POST', `${path}/deliveries/${own[0].id}/replay`);
    await until(async () => {
      const triggers = (await tied.all(`${path}/deliveries`)).map(({ trigger }) => trigger);
      return triggers.includes('ping') && triggers.includes('replay');
    });
    const { id } = await tied.data('POST', `${path}/recoveries`, {});
    await until(async () => (await tied.data('GET', `${path}/recoveries/${id}`)).status === 'completed');
    const total = (await tied.all('/v1/events')).length;
    expect(await tied.data('GET', `${path}/recoveries/${id}`)).toMatchObject({ total, scanned: total, queued: 0 });
    expect((await account.api.data('GET', `${path}/recoveries/${id}`)).total).toBe(total + 4);

    const history = await tied.data('GET', `${path}/history`);
    expect(history[0].details).toEqual({ to: { company_id: 'north', description: 'ledger' } });
    expect(history.map(({ details }) => details.id)).toContain(replay.new_delivery_id);
  });

  it("sees only its own in Invoicetronic's history and log, and in their totals", async () => {
    const account = await billhook.account();
    const clientFor = async (terms) =>
      billhook.http.with(basic(await account.key({ dialect: 'invoicetronic', ...terms })));
    const [wide, tied] = [await clientFor({}), await clientFor({ company_ids: [6] })];
    const webhook = (await wide.post('/v1/webhook/', { url: (await Receiver.listen()).url, events: ['*'] })).body;
    for (const company_id of [7, 6, 7, 6, 7]) await account.publish('send.add', '{}', { company_id });
    await until(async () => (await wide.get('/v1/webhookhistory')).body.length === 5);
    await wide.put('/v1/webhook/', { ...webhook, company_id: 6 });

    const ids = (await wide.get('/v1/log')).body.map(({ id }) => id);
    const ownIds = [ids[1], ids[3]];
    for (const [page, id] of ownIds.entries()) {
      await age(account);
      for (const [list, field] of Object.entries({ webhookhistory: 'event_id', log: 'id' })) {
        const { body, headers } = await tied.get(`/v1/${list}?sort=${field}&page_size=1&page=${page + 1}`);
        expect([body[0][field], headers.get('invoicetronic-total-count')]).toEqual([id, '2']);
      }
    }
    for (const { id, event_id } of (await wide.get('/v1/webhookhistory')).body) {
      await age(account);
      for (const path of [`/v1/webhookhistory/${id}`, `/v1/log/${event_id}`])
        expect((await tied.get(path)).status).toBe(ownIds.includes(event_id) ? 200 : 404);
    }
  });
});

describe('a key that is tied to a company, on an endpoint that was moved from another', () => {
  let account, endpoint, path, tied;
  beforeEach(async () => {
    account = await billhook.account();
    endpoint = await account.endpoint(await Receiver.listen(), { company_id: 'south' });
    path = `${E}/${endpoint.id}`;
    tied = account.api.with({ authorization: `Bearer ${await account.key({ company_ids: ['north'] })}` });
  });

  it('sees only the pings since the move', async () => {
    await account.api.data('POST', `${path}/ping`);
    await account.update(endpoint, { company_id: 'north' });
    await account.api.data('POST', `${path}/ping`);
    const [before, after] = await account.attempts(endpoint, 2);
    expect(ids(await tied.all(`${path}/deliveries`))).toEqual([after.id]);
    expect((await tied.post(`${path}/deliveries/${before.id}/replay`)).status).toBe(404);
    expect((await tied.post(`${path}/deliveries/${after.id}/replay`)).status).toBe(202);
  });

  it('counts only its own in the backlog', async () => {
    await account.update(endpoint, { status: 'paused' });
    await account.publishMany(2, () => ({ company_id: 'south' }));
    await account.update(endpoint, { company_id: 'north' });
    await account.publish('invoice.paid', '{}', { company_id: 'north' });
    await until(async () => (await account.api.data('GET', `${path}/backlog`)).count === 3);
    expect((await tied.data('GET', `${path}/backlog`)).count).toBe(1);
  });
});

it("does not open the dashboard's API to a tied key", async () => {
  const account = await billhook.account();
  const endpoint = await account.endpoint(await Receiver.listen(), { company_id: 'north' });
  const tied = account.api.with({ authorization: `Bearer ${await account.key({ company_ids: ['north'] })}` });
  expect((await tied.get('/dashboard/api/api_keys')).status).toBe(401);
  expect((await tied.post(`/dashboard/api/endpoints/${endpoint.id}/retry_now`, {})).status).toBe(401);
});
