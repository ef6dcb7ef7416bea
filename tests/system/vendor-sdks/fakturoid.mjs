// Every webhook call of npm's Fakturoid client, against the Billhook at BILLHOOK_URL.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import process from 'node:process';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { createFakturoidClient } from '@thinkhome-org/fakturoid-typescript-api';

const { BILLHOOK_URL: baseUrl, BILLHOOK_ADMIN_KEY: adminKey } = process.env;
const account = 'sdk-npm';

async function admin(method, path, body, headers = {}) {
  const response = await globalThis.fetch(baseUrl + path, {
    method,
    headers: { authorization: `Bearer ${adminKey}`, 'content-type': 'application/json', ...headers },
    body: JSON.stringify(body),
  });
  assert.ok(response.ok, `${method} ${path} answered ${response.status}`);
  return (await response.json()).data;
}

test("npm's Fakturoid client manages webhooks and reads a failed delivery", { timeout: 60_000 }, async (context) => {
  assert.ok(baseUrl, "Without BILLHOOK_URL the client would go to the vendor's host.");
  const received = [];
  const receiver = createServer(async (request, response) => {
    received.push(await json(request));
    response.writeHead(503).end();
  });
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  context.after(() => receiver.close().closeAllConnections());
  const url = `http://127.0.0.1:${receiver.address().port}/hook`;

  await admin('PUT', `/admin/v1/accounts/${account}`, { name: account });
  const issued = await admin('POST', `/admin/v1/accounts/${account}/oauth_clients`, { name: 'Ledger' });
  const tokens = new Map();
  const client = createFakturoidClient({
    config: {
      baseUrl,
      clientId: issued.client_id,
      clientSecret: issued.client_secret,
      redirectUri: url,
      userAgent: 'Ledger (it@example.org)',
    },
    tokenStore: {
      getTokens: async (tenant) => tokens.get(tenant) ?? null,
      saveTokens: async (tenant, given) => void tokens.set(tenant, given),
      deleteTokens: async (tenant) => void tokens.delete(tenant),
    },
  });
  const { webhooks } = await client.connectWithClientCredentials('tenant');

  const { id, failed_deliveries_uuid } = await webhooks.create({ webhook_url: url, events: ['invoice_paid'] });
  const updated = await webhooks.update(id, { events: ['subject_created'] });
  assert.deepEqual(await webhooks.get(id), updated);
  assert.deepEqual(await webhooks.list(), [updated]);
  const all = [];
  for await (const webhook of webhooks.listAll()) all.push(webhook);
  assert.deepEqual(all, [updated]);

  const acting = { 'billhook-account': account };
  const [endpoint] = await admin('GET', '/v1/webhook_endpoints', undefined, acting);
  await admin('PUT', `/v1/webhook_endpoints/${endpoint.id}`, { retry_schedule: [] }, acting);
  await admin('POST', '/admin/v1/events', { account_id: account, type: 'client.created', aggregate_id: 5120 });
  let failed = [];
  while (failed.length === 0) {
    await sleep(200, undefined, { signal: context.signal });
    failed = await webhooks.getFailedDeliveries(failed_deliveries_uuid);
  }
  assert.deepEqual(received[0].body, { subject: { id: 5120 } });
  assert.deepEqual(failed[0].body, received[0]);

  await webhooks.delete(id);
  assert.deepEqual(await webhooks.list(), []);
});
