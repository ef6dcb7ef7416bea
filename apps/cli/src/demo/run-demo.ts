import type { Settings } from '@billhook/settings';
import type { Demo } from './demo';
import { ACCOUNT, demoApi, eventText } from './demo-api';
import type { Receipt } from './demo-receiver';
import { addShowcase } from './showcase';

const LINK_SECONDS = 3600;
const RETRY_SECONDS = 1;

const EVENTS = [
  [
    'invoice.created',
    '{"invoice":{"id":"inv_2041","number":"F-2026-0311","client":"Panadería Muñoz S.L.","total":1210.50,"currency":"EUR","status":"draft"}}',
  ],
  [
    'invoice.sent',
    '{"invoice":{"id":"inv_2041","number":"F-2026-0311","total":1210.50,"currency":"EUR","status":"sent"}}',
  ],
  [
    'invoice.paid',
    '{"invoice":{"id":"inv_2041","number":"F-2026-0311","total":1210.50,"currency":"EUR","status":"paid"},"payment":{"id":"pay_877","amount":1210.50}}',
  ],
] as const;

/** Uses only the public API, as an operator and an account would. */
export async function runDemo(
  url: string,
  adminKey: string,
  { receiver, product }: Demo,
  settings: Settings,
): Promise<void> {
  const call = demoApi(url, adminKey);
  await call('PUT', `/admin/v1/accounts/${ACCOUNT}`, { name: 'Demo account' });
  // The receivers of earlier demos are gone.
  for (const { id, metadata } of await call<{ id: string; metadata: Record<string, string> }[]>(
    'GET',
    '/v1/webhook_endpoints?limit=100',
  )) {
    if (metadata.demo) await call('DELETE', `/v1/webhook_endpoints/${id}`);
  }
  const endpoint = await call<{ id: string; url: string; secret: string }>('POST', '/v1/webhook_endpoints', {
    url: `http://${receiver.address}/hooks`,
    description: 'The demo receiver',
    enabled_events: ['invoice.*'],
    retry_schedule: [RETRY_SECONDS, 10, 60],
    metadata: { demo: 'true' },
  });
  receiver.secret = endpoint.secret;
  receiver.signatureHeader = `${settings.headerPrefix}Signature`.toLowerCase();
  console.log(`Demo: the account "${ACCOUNT}" has an endpoint for invoice.* at ${endpoint.url}, which fails once.\n`);

  let accepted = Promise.withResolvers<void>();
  receiver.onReceipt = (receipt) => {
    console.log(describe(receipt, `${settings.topicPrefix}retry.1s`));
    if (receipt.status === 200) accepted.resolve();
  };
  for (const [type, data] of EVENTS) {
    accepted = Promise.withResolvers();
    console.log(`${clock()}  publish    ${type}`);
    await call('POST', '/admin/v1/events', eventText(type, 'inv_2041', data));
    await accepted.promise;
  }

  await addShowcase(call, receiver, settings.disabledDialects);
  const link = await call<{ url: string }>('POST', `/admin/v1/accounts/${ACCOUNT}/dashboard_links`, {
    expires_in: LINK_SECONDS,
  });
  console.log(`\nDemo done: ${EVENTS.length} events delivered and verified. Billhook keeps running.`);
  product.call = call;
  console.log('The portal has these attempts, and more endpoints: healthy, failing and paused.');
  console.log(`See it inside a stand-in for your product, in any role and language:\n\n  ${product.origin}\n`);
  console.log('Or by itself. This link works once:');
  console.log(`\n  ${link.url}\n\nLater, sign in with the admin key at ${url}/dashboard/operator`);
}

function describe({ event, attempt, verified, status }: Receipt, tier: string): string {
  const outcome = status === 200 ? 'delivered' : `failed; it waits ${RETRY_SECONDS} s in the Kafka topic ${tier}`;
  return `${clock()}  attempt ${attempt}  ${event.type.padEnd(16)} signature ${verified ? 'verified' : 'WRONG'}, receiver answered ${status}: ${outcome}`;
}

function clock(): string {
  return new Date().toISOString().slice(11, 23);
}
