import { createHmac } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { ADMIN_KEY, answering, Billhook, Receiver, until } from '@billhook/testing';
import { Kafka, logLevel, Partitioners } from 'kafkajs';
import { launchChromium, Tab } from './browser';

const MARKUP = '<img src=x id=injected>';
const PHONE = { viewport: { width: 375, height: 800 }, colorScheme: 'dark' };

// A walk has dozens of steps, and a browser is slow on a busy machine.
jest.setTimeout(240_000);

let billhook, browser;
const tabs = [];
beforeAll(async () => {
  [billhook, browser] = await Promise.all([
    Billhook.start({ BILLHOOK_EGRESS_ADDRESSES: '127.0.0.1' }),
    launchChromium(),
  ]);
});
afterEach(async () => {
  const used = tabs.splice(0);
  await Promise.all(used.map(({ page }) => page.close()));
  expect(used.flatMap(({ faults }) => faults)).toEqual([]);
});
afterAll(() => Promise.all([browser.close(), billhook.stop()]));

async function open(url, options) {
  const tab = await Tab.open(browser, url, options);
  tabs.push(tab);
  return tab;
}

const linkFor = async ({ id }) =>
  (await billhook.admin.data('POST', `/admin/v1/accounts/${id}/dashboard_links`, {})).url;
const enter = async (account, options) => open(await linkFor(account), options);
const visit = (tab, path) => tab.page.goto(`${billhook.url}/dashboard${path}`);
const failingWith = (status, body) => (_request, response) => void response.writeHead(status).end(body);

function isSignedWith(secret, { headers, body }) {
  const [, t] = /^t=(\d+),/.exec(headers['factuarea-signature']);
  return headers['factuarea-signature'].includes(
    createHmac('sha256', secret).update(`${t}.`).update(body).digest('hex'),
  );
}

async function writeUndecodableRecord() {
  const { KAFKA_BROKERS, BILLHOOK_TOPIC_PREFIX } = billhook.variables;
  const kafka = new Kafka({ brokers: KAFKA_BROKERS.split(','), logLevel: logLevel.NOTHING });
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner });
  await producer.connect();
  await producer.send({ topic: `${BILLHOOK_TOPIC_PREFIX}replays`, messages: [{ value: 'not a record' }] });
  await producer.disconnect();
}

async function fromMenu(tab, item, verb = item) {
  await tab.press('More');
  await tab.press(item, 'menuitem');
  await tab.page.getByRole('dialog').getByRole('button', { name: verb, exact: true }).click();
}

async function fromButton(tab, verb) {
  await tab.page.getByRole('dialog').waitFor({ state: 'detached' });
  await tab.press(verb);
  await tab.page.getByRole('dialog').getByRole('button', { name: verb, exact: true }).click();
  await tab.page.getByRole('dialog').waitFor({ state: 'detached' });
}

it('takes an account from a new endpoint, through a broken receiver, to its recovered events', async () => {
  const account = await billhook.account({ name: 'Almendro S.L.' });
  const receiver = await Receiver.listen();
  const tab = await enter(account);
  const { page } = tab;
  await tab.sees('No endpoints yet');
  const problems = await tab.audit('endpoints-empty');

  await tab.press('Add endpoint', 'link');
  await page.getByLabel('URL').fill(receiver.url);
  await page.getByLabel('Description').fill('Our ERP');
  await tab.press('Create endpoint');
  await tab.sees('Pick at least one event.');
  await page.getByLabel('Search event types').fill('invoice paid');
  await page.getByLabel('invoice.paid', { exact: true }).check();
  problems.push(...(await tab.audit('new-endpoint')));
  await tab.press('Create endpoint');
  const secret = await tab.block('Signing secret');
  problems.push(...(await tab.audit('secret')));
  await tab.press('Done');
  await tab.sees('Nothing has been sent yet');
  const [endpoint] = await account.api.all('/v1/webhook_endpoints');
  expect(endpoint.enabled_events).toEqual(['invoice.paid']);
  expect(await page.content()).not.toContain(secret);

  await account.publish();
  expect(isSignedWith(secret, (await receiver.received(1))[0])).toBe(true);
  await tab.sees('Healthy');

  // One event fails for good, and two are left with a retry that is an hour away.
  receiver.behaviour = failingWith(500, 'The ledger is locked.');
  await account.update(endpoint, { retry_schedule: [] });
  const missed = [await account.publish()];
  await account.attempts(endpoint, 2);
  await account.update(endpoint, { retry_schedule: [3600] });
  missed.push(await account.publish(), await account.publish());
  await account.attempts(endpoint, 4);

  await tab.press('Endpoints', 'link');
  await tab.sees(/^Failing$/);
  await tab.press('Our ERP', 'link');
  await tab.sees('3 attempts have failed in a row');
  await tab.sees('The receiver failed while handling the event');
  expect(await tab.block('Reply')).toBe('The ledger is locked.');
  await page.getByLabel('Period').selectOption('Last hour');
  await page.waitForURL(/period=hour/);
  await tab.sees('1 delivered, 3 failed');
  problems.push(...(await tab.audit('endpoint')));
  await page.getByLabel('Outcome').selectOption('Failed for good');
  await until(async () => (await page.getByRole('table', { name: 'Attempts' }).getByRole('link').count()) === 1);

  receiver.behaviour = answering(200);
  await tab.press('Recover events');
  await tab.sees('Start recovery');
  problems.push(...(await tab.audit('recover')));
  await tab.press('Start recovery');
  await page.getByRole('dialog').getByText('Finished: 4 of 4 events checked, 3 queued.').waitFor();
  expect(await page.getByRole('dialog').getByRole('progressbar').getAttribute('aria-valuenow')).toBe('100');
  problems.push(...(await tab.audit('recovered')));
  await tab.press('Done');
  await tab.sees('Healthy');

  await billhook.settled();
  const resent = (await receiver.received(7)).slice(4).map(({ json }) => json.id);
  expect(resent.sort()).toEqual(missed.map(({ id }) => id).sort());
  expect(problems).toEqual([]);
});

it('finds three missing invoices by their numbers, and sends them once each', async () => {
  const account = await billhook.account();
  const lost = ['F-2026-002', 'F-2026-003', 'F-2026-005'];
  const receiver = await Receiver.listen(({ json }) => (lost.includes(json.references[0]) ? 500 : 200));
  const filter = { field: 'data.invoice.total', gte: 10 };
  const endpoint = await account.endpoint(receiver, { description: 'Our ERP', retry_schedule: [], filter });
  const publish = (n, total = 100) =>
    account.publish('invoice.paid', JSON.stringify({ invoice: { id: `inv_${n}`, total } }), {
      references: [`F-2026-00${n}`],
    });
  for (let n = 1; n <= 6; n++) {
    if (n === 3) await account.update(endpoint, { retry_schedule: [3600] });
    await publish(n);
    await account.attempts(endpoint, n);
  }
  await publish(7, 5);
  receiver.behaviour = answering(200);
  const tab = await enter(account);
  const { page } = tab;
  const rows = page.getByRole('table', { name: 'Events' }).locator('tbody tr');
  const search = async (number) => {
    await page.getByRole('searchbox').fill(number);
    await page.keyboard.press('Enter');
  };

  await search('F-2026-007');
  await rows.filter({ hasText: 'Skipped' }).getByRole('link').click();
  await tab.sees(`this condition of the endpoint's filter: ${JSON.stringify(filter)}`);
  const problems = await tab.audit('event-skipped');
  await search(lost[0]);
  await rows.filter({ hasText: lost[0] }).getByText('Failed for good').waitFor();

  await tab.press('Endpoints', 'link');
  await tab.sees('3 not arrived');
  await tab.press('Our ERP', 'link');
  await page.getByRole('table', { name: 'Attempts' }).getByText(lost[1]).waitFor();
  expect(await page.getByText('Healthy').count()).toBe(0);
  problems.push(...(await tab.audit('endpoint-missing')));
  await tab.press('3 events have not arrived', 'link');
  await tab.sees('Send 3 missing events');
  await tab.sees('it waits for its retry. Not before');
  problems.push(...(await tab.audit('missing-events')));
  const [download] = await Promise.all([page.waitForEvent('download'), tab.press('Export CSV')]);
  expect((await readFile(await download.path(), 'utf8')).match(/F-2026-\d+/g).sort()).toEqual(lost);

  await page.getByLabel('To', { exact: true }).fill('2020-01-01');
  await tab.sees('No event matches');
  await page.getByLabel('To', { exact: true }).fill(await page.evaluate(() => new Date().toLocaleDateString('sv')));
  await tab.sees('Send 3 missing events');
  for (const number of lost) {
    await page.getByLabel('Document', { exact: true }).fill(number);
    await until(async () => (await rows.allInnerTexts()).map((text) => text.includes(number)).join() === 'true');
  }
  await page.getByLabel('Document', { exact: true }).fill('');
  await page.getByRole('button', { name: 'Send 3 missing events' }).dblclick();
  await tab.sees('Healthy');

  await billhook.settled();
  expect(
    receiver.requests
      .slice(6)
      .map(({ json }) => json.references[0])
      .sort(),
  ).toEqual(lost);
  expect(problems).toEqual([]);
});

it("shows an event's exact payload and each endpoint's failure, as text, and replays it", async () => {
  const account = await billhook.account();
  const [locked, gone] = await Promise.all([Receiver.listen(failingWith(401, MARKUP)), Receiver.listen()]);
  const endpoints = [
    await account.endpoint(locked, { description: MARKUP, retry_schedule: [0, 3600] }),
    await account.endpoint(gone),
  ];
  gone.close();
  const data = `{"2":10.50,"1":12345678901234567890,"note":"${MARKUP}"}`;
  const event = await account.publish('invoice.paid', data, { aggregate_id: 'inv_7' });
  await account.publish('invoice.paid', '{}', { aggregate_id: 'inv_7', livemode: false });
  await Promise.all([account.attempts(endpoints[0], 2), account.attempts(endpoints[1], 1)]);
  const tab = await enter(account);
  const { page } = tab;
  const search = async (text) => {
    await page.getByRole('searchbox').fill(text);
    await page.keyboard.press('Enter');
  };

  await search('inv_8');
  await tab.sees('No event matches');
  await search('inv_7');
  await tab.sees(event.id);
  expect(await tab.audit('events')).toEqual([]);
  await search(event.id);
  await page.waitForURL(`**/dashboard/events/${event.id}`);

  expect(await tab.block('Payload')).toBe(`{\n  "2": 10.50,\n  "1": 12345678901234567890,\n  "note": "${MARKUP}"\n}`);
  expect(await tab.block('Reply')).toBe(MARKUP);
  for (const text of ['turned the request away', 'The connection was refused', 'Next retry: in']) await tab.sees(text);
  expect(await tab.audit('event')).toEqual([]);
  const timeline = page.locator('section', { has: page.getByRole('heading', { name: MARKUP }) });
  await timeline.getByText('Request and reply').click();
  expect(await tab.block('Request headers')).toContain(locked.requests[0].headers['factuarea-signature']);
  expect(await tab.block('Request body')).toContain('"1": 12345678901234567890');
  expect(await page.locator('#injected').count()).toBe(0);

  locked.behaviour = answering(200);
  await timeline.getByRole('button', { name: 'Replay' }).click();
  await timeline.getByText('Delivered', { exact: true }).waitFor();
  expect(locked.requests.map(({ json }) => json.id)).toEqual([event.id, event.id, event.id]);

  await page.getByRole('switch', { name: 'Test mode' }).click();
  await tab.sees('You are in test mode');
  await tab.press('invoice.paid', 'link');
  await tab.sees('No attempt has been made');
  expect(page.url()).toMatch(/\?mode=test$/);
});

it('edits, pings, tests, rotates, pauses, disables and deletes an endpoint, and keeps its history', async () => {
  const account = await billhook.account();
  const receiver = await Receiver.listen();
  const endpoint = await account.endpoint(receiver, { enabled_events: ['invoice.*'] });
  const read = () => account.api.get(`/v1/webhook_endpoints/${endpoint.id}`);
  const tab = await enter(account);
  const { page } = tab;

  await visit(tab, `/endpoints/${endpoint.id}/settings`);
  await page.getByLabel('All quote events').check();
  await page.getByText('Advanced settings').click();
  await page.getByLabel('Time-out').fill('99');
  await tab.press('Edit as JSON');
  await page.getByLabel('Filter as JSON').fill('{"not": {"field": "data.total", "equals": 10.50}}');
  await tab.press('Save changes');
  await tab.sees('timeout_seconds must be at most 30.');
  const problems = await tab.audit('settings');
  await page.getByLabel('Time-out').fill('20');
  await page.getByLabel('Fields to send').fill('data.invoice.id, data.invoice.total');
  await page.getByLabel('Request layout').selectOption('svix');
  await tab.press('Save changes');
  await tab.sees('Saved.');
  const trimmed = { format: 'svix', include_fields: ['data.invoice.id', 'data.invoice.total'] };
  expect((await read()).body.data).toMatchObject(trimmed);
  await page.getByLabel('Fields to send').fill('');
  await page.getByLabel('Request layout').selectOption('The usual');
  await tab.press('Save changes');
  await tab.sees('Saved.');
  const saved = await read();
  expect(saved.body.data).toMatchObject({ timeout_seconds: 20, enabled_events: ['invoice.*', 'quote.*'] });
  expect(saved.text).toContain('10.50');

  await tab.press('Overview', 'link');
  await tab.sees('Nothing has been sent yet');
  await page.getByRole('button', { name: 'Ping' }).focus();
  await page.keyboard.press('Enter');
  await tab.sees('The receiver accepted the ping');
  await page.keyboard.press('Escape');
  await page.locator('button:focus', { hasText: /^Ping$/ }).waitFor();
  await tab.press('webhook.ping', 'link');
  await tab.sees('HTTP 200');
  problems.push(...(await tab.audit('ping')));
  await page.goBack();

  await fromMenu(tab, 'Rotate the secret', 'Rotate');
  const secret = await tab.block('Signing secret');
  await tab.press('Done');
  await fromMenu(tab, 'Send a test event', 'Send');
  await tab.sees('A test event for one endpoint');
  expect(secret).not.toBe(endpoint.secret);
  expect(isSignedWith(secret, (await receiver.received(2))[1])).toBe(true);
  await page.goBack();

  await fromMenu(tab, 'Pause');
  await tab.sees(/^Paused$/);
  await account.publish();
  await tab.sees('The endpoint is paused. Resume it');
  problems.push(...(await tab.audit('paused')));
  await fromButton(tab, 'Resume');
  await receiver.received(3);
  await fromMenu(tab, 'Disable');
  await tab.sees('This endpoint is disabled');
  await fromButton(tab, 'Enable');
  expect((await read()).body.data.status).toBe('enabled');

  await tab.press('History', 'link');
  for (const text of ['Endpoint changed', 'Secret rotated', 'Endpoint paused', /^dashboard$/]) await tab.sees(text);
  problems.push(...(await tab.audit('history')));
  await fromMenu(tab, 'Delete');
  await tab.sees('No endpoints yet');
  expect((await read()).status).toBe(404);
  expect(problems).toEqual([]);
});

it("makes an endpoint in another vendor's format, under that vendor's event names", async () => {
  const account = await billhook.account();
  const receiver = await Receiver.listen();
  const tab = await enter(account);
  await tab.press('Add endpoint', 'link');
  await tab.page.getByLabel('Format').selectOption('fakturoid');
  await tab.page.getByLabel('URL').fill(receiver.url);
  await tab.page.getByLabel('invoice_paid', { exact: true }).check();
  await tab.press('Create endpoint');
  await tab.block('Signing secret');
  await tab.press('Done');

  await account.publish('invoice.paid');
  expect((await receiver.received(1))[0].json.event_name).toBe('invoice_paid');
  await tab.sees(/^Delivered$/);
  await tab.press('Endpoints', 'link');
  await tab.sees(/^fakturoid$/);
  expect(await tab.audit('endpoints')).toEqual([]);
});

it('shows an imported endpoint under its own id', async () => {
  const account = await billhook.account();
  const { url } = await Receiver.listen();
  const given = { url, enabled_events: ['*'], description: 'Moved in', id: 'we_1|a+b=.json' };
  await billhook.admin.with({ 'billhook-account': account.id }).data('POST', '/v1/webhook_endpoints', given);
  await account.publish();
  const tab = await enter(account);
  await tab.press('Moved in', 'link');
  await tab.sees('Healthy');
  await tab.page.reload();
  await tab.sees('invoice.paid');
  expect(decodeURIComponent(tab.page.url())).toContain(`/endpoints/${given.id}`);
});

it('issues and revokes a key, and shows the catalog and the source addresses', async () => {
  const tab = await enter(await billhook.account());
  const { page } = tab;
  await tab.press('API keys', 'link');
  await tab.press('Create key');
  await page.getByLabel('Name').fill('Reader');
  await page.getByLabel('events:read').check();
  await page.getByLabel('For the n8n trigger').check();
  const problems = await tab.audit('new-key');
  await tab.press('Create');
  const client = billhook.http.with({ authorization: `Bearer ${await tab.block('API key')}` });
  await tab.press('Done');
  expect([(await client.get('/v1/events')).status, (await client.get('/v1/account')).status]).toEqual([200, 403]);
  await tab.sees('Billhook, for n8n');
  await tab.press('Revoke Reader');
  await tab.press('Revoke');
  await tab.sees(/^Revoked$/);
  expect((await client.get('/v1/events')).status).toBe(401);
  problems.push(...(await tab.audit('keys')));

  await tab.press('Event catalog', 'link');
  await page.getByLabel('Search event types').fill('paid');
  problems.push(...(await tab.audit('catalog')));
  await tab.press('invoice.paid', 'link');
  expect(JSON.parse(await tab.block('Example'))).toHaveProperty('invoice.id');
  expect(JSON.parse(await tab.block('Schema'))).toHaveProperty('type', 'object');
  expect(JSON.parse(await tab.block('Body in fakturoid'))).toHaveProperty('body.payment.id');
  problems.push(...(await tab.audit('event-type')));

  await tab.press('Source addresses', 'link');
  expect(await tab.block('IP addresses')).toBe('127.0.0.1');
  expect([...problems, ...(await tab.audit('addresses'))]).toEqual([]);
});

it('works on a phone in the dark, also when the connection drops', async () => {
  const account = await billhook.account();
  const receiver = await Receiver.listen(failingWith(503, 'x'.repeat(300)));
  const endpoint = await account.endpoint({ url: `${receiver.url}/${'long'.repeat(30)}` });
  await account.publish();
  await account.attempts(endpoint, 1);
  const tab = await enter(account, PHONE);
  const { page } = tab;
  await tab.sees('Failing');
  expect(await page.locator('html').getAttribute('data-mantine-color-scheme')).toBe('dark');
  const problems = await tab.audit('phone-endpoints');
  await page.getByRole('table').getByRole('link').click();
  await tab.sees('The receiver is down or overloaded');
  problems.push(...(await tab.audit('phone-endpoint')));
  await tab.press('See the last failure', 'link');
  await tab.sees('Next retry:');
  problems.push(...(await tab.audit('phone-event')));
  await visit(tab, `/endpoints/${endpoint.id}/events`);
  await tab.sees('Send 1 missing event');
  problems.push(...(await tab.audit('phone-missing-events')));
  await fromButton(tab, 'Give up');
  await page.getByRole('table').getByText('Cancelled', { exact: true }).waitFor();

  await page.context().setOffline(true);
  await tab.press('Menu');
  await tab.press('Events', 'link');
  await tab.sees('Billhook cannot be reached');
  problems.push(...(await tab.audit('phone-offline')));
  await page.context().setOffline(false);
  await page.getByRole('table', { name: 'Events' }).waitFor();
  await tab.press('Menu');
  await page.getByLabel('Theme').selectOption('light');
  await page.locator('html[data-mantine-color-scheme=light]').waitFor();
  expect(problems).toEqual([]);
});

it("leads the operator from a failing endpoint to its account, and keeps an account out of others' pages", async () => {
  const account = await billhook.account({ name: 'Nordlicht Druck' });
  const endpoint = await account.endpoint(await Receiver.listen(answering(404)));
  await account.publish();
  await account.attempts(endpoint, 1);

  await writeUndecodableRecord();
  await until(async () => (await billhook.admin.data('GET', '/admin/v1/dead_letters')).length === 1);

  const tab = await open(`${billhook.url}/dashboard/pipeline`);
  await tab.page.getByLabel('Admin key').fill('not the key');
  await tab.press('Sign in');
  await tab.sees('That is not the admin key or an operator key.');
  const problems = await tab.audit('sign-in');
  await tab.page.getByLabel('Admin key').fill(ADMIN_KEY);
  await tab.press('Sign in');
  await tab.page.getByRole('table', { name: 'Dead letters' }).waitFor();
  problems.push(...(await tab.audit('pipeline')));
  await tab.press('Discard all');
  await tab.press('Discard');
  await tab.sees('No dead letters');
  await tab.press(endpoint.id, 'link');
  await tab.sees('The receiver takes no POST at this path');
  await tab.sees('Nordlicht Druck');

  await tab.press('Accounts', 'link');
  await tab.press('Add account');
  await tab.page.getByRole('dialog').getByLabel(/^Id/).fill('newcomer');
  await tab.page.getByLabel('Name').fill('Newcomer');
  await tab.page.getByLabel('Tax id').fill('B00000017');
  await tab.press('Add');
  await tab.sees('No endpoints yet');
  await tab.press('Accounts', 'link');
  await tab.sees('Sign-in link');
  await tab.sees('B00000017');
  problems.push(...(await tab.audit('accounts')));
  await tab.press('Sign-in link for newcomer');
  const link = await tab.block('Link');
  await tab.press('Done');
  await tab.press('Sign out');
  await tab.sees('For the operator');

  await tab.page.goto(link);
  await tab.sees('No endpoints yet');
  await visit(tab, `/endpoints/${endpoint.id}?account=${account.id}`);
  await tab.sees('No such webhook endpoint.');
  await visit(tab, '/pipeline');
  await tab.sees('No such page');
  await tab.page.goto(link);
  await tab.sees('This link has been used, or has expired');
  expect(problems).toEqual([]);
});

it('serves its page under a strict policy, and only its own files', async () => {
  const { headers, text } = await billhook.http.get('/dashboard/events/anything');
  expect(headers.get('content-security-policy')).toMatch(
    /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
  );
  expect(headers.get('content-security-policy')).not.toContain('unsafe');
  const [script] = /\/dashboard\/assets\/[\w-]+\.js/.exec(text);
  expect((await billhook.http.with({ 'accept-encoding': 'identity' }).get(script)).status).toBe(200);
  for (const path of ['/dashboard/assets/..%2F..%2Fbillhook.js', '/dashboard/assets/none.js', '/dashboard/api/none'])
    expect((await billhook.http.get(path)).status).toBe(404);
});
