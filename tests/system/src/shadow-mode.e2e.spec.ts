import { Billhook, Receiver, until } from '@billhook/testing';
import { Webhook } from 'standardwebhooks';

let billhook: Billhook;
beforeAll(async () => void (billhook = await Billhook.start()));
afterAll(() => billhook.stop());

const switchOver = (account) => billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/switch_over`);

it('logs the signed request that it would send, and sends it neither then nor after the switch', async () => {
  const account = await billhook.account({ shadow: true });
  const receiver = await Receiver.listen();
  const endpoint = await account.endpoint(receiver, { enabled_events: ['invoice.paid'], signature_scheme: 'standard' });
  const path = `/v1/webhook_endpoints/${endpoint.id}`;
  const publish = () => account.publish('invoice.paid', '{"total":10.50}', { idempotency_key: 'once' });
  expect(await publish()).toMatchObject({ sequence: 1, shadow: true });
  await account.publish('invoice.created');

  const [attempt] = await account.attempts(endpoint, 1);
  expect(attempt).toMatchObject({ status: 'cancelled', error_kind: 'shadow_mode', url: receiver.url });
  const { text } = await account.api.get(`${path}/deliveries/${attempt.id}`);
  const body = /"payload":(.*"total":10\.50\}\})/.exec(text)[1];
  new Webhook(endpoint.secret).verify(body, attempt.request_headers);
  expect((await account.api.post(`${path}/ping`)).status).toBe(409);

  // A change of name is not a switch.
  const renamed = await billhook.admin.data('PUT', `/admin/v1/accounts/${account.id}`, { name: 'Acme' });
  expect(renamed.shadow).toBe(true);
  expect(await switchOver(account)).toMatchObject({ shadow: false, last_shadow_sequence: 2 });
  expect(await publish()).toMatchObject({ sequence: 1, shadow: true });
  const live = await account.publish();
  expect(live).not.toHaveProperty('shadow');
  expect(await switchOver(account)).toMatchObject({ last_shadow_sequence: 2 });
  await account.attempts(endpoint, 2);

  expect((await account.api.post(`${path}/deliveries/${attempt.id}/replay`)).status).toBe(409);
  const recovery = await account.api.data('POST', `${path}/recoveries`, {
    since: '2020-01-01T00:00:00Z',
    selection: 'all',
  });
  await until(async () => (await account.api.data('GET', `${path}/recoveries/${recovery.id}`)).finished_at);
  await account.attempts(endpoint, 3);
  await billhook.settled();
  expect(receiver.requests.map(({ json }) => json.id)).toEqual([live.id, live.id]);
  expect(await account.api.data('GET', `${path}/reconciliation`)).toMatchObject({ waiting: 0, cancelled: 0 });
  const skipped = await account.api.all(`${path}/events?delivery_status=skipped`);
  expect(skipped.map((event) => event.delivery_reason).sort()).toEqual(['not_subscribed', 'shadow_mode']);
});

it('puts each event on one side of a switch under traffic, and its receipt says which', async () => {
  const account = await billhook.account({ shadow: true });
  const receivers = [await Receiver.listen(), await Receiver.listen()];
  const endpoints = [await account.endpoint(receivers[0]), await account.endpoint(receivers[1], { ordered: true })];
  const receipts = [];
  const publishers = Array.from({ length: 4 }, async () => {
    while (receipts.filter(({ shadow }) => !shadow).length < 20)
      receipts.push(await account.publish('invoice.paid', '{}', { aggregate_id: 'inv_1' }));
  });
  await until(() => receipts.length >= 20);
  const { last_shadow_sequence: last } = await switchOver(account);
  await Promise.all(publishers);

  expect(receipts.filter(({ shadow, sequence }) => Boolean(shadow) !== sequence <= last)).toEqual([]);
  const live = receipts.flatMap(({ shadow, id }) => (shadow ? [] : id)).sort();
  for (const endpoint of endpoints) await account.attempts(endpoint, receipts.length);
  for (const { requests } of receivers) expect(requests.map(({ json }) => json.id).sort()).toEqual(live);
});

it('switches no account that does not exist', async () => {
  expect((await billhook.admin.post('/admin/v1/accounts/nobody/switch_over')).status).toBe(404);
  expect((await billhook.admin.get('/admin/v1/accounts/nobody')).status).toBe(404);
});
