import { rmSync } from 'node:fs';
import { ApiClient, BillhookProcess, ownSpace, Receiver, scratchFolder, until } from '@billhook/testing';
import { launchChromium, Tab } from './browser';

const dataDir = scratchFolder();
let demo;
afterAll(async () => {
  Receiver.closeAll();
  await demo.stop();
  rmSync(dataDir, { recursive: true, force: true });
});

it('prints its attempts and the way to an embedded portal with every state, and exempts only its own receiver', async () => {
  const variables = { ...(await ownSpace()), BILLHOOK_PORT: '0', BILLHOOK_PARTITIONS: '2', BILLHOOK_DATA_DIR: dataDir };
  demo = new BillhookProcess(['start', '--demo'], variables);
  const [link, origin] = await demo.printed(/(http:\S+)\/dashboard\/enter\?token=[0-9a-f]{80}/);
  const answers = [...demo.stdout.matchAll(/signature verified, receiver answered (\d+)/g)].map(([, status]) => status);
  expect(answers).toEqual(['500', '200', '200', '200']);

  const cookie = (await fetch(link, { redirect: 'manual' })).headers.get('set-cookie').split(';')[0];
  const browser = new ApiClient(() => origin, { cookie, origin });
  await until(async () => {
    const endpoints = await browser.data('GET', '/v1/webhook_endpoints');
    expect(endpoints.map((endpoint) => [endpoint.description, endpoint.status, endpoint.failure_streak > 0])).toEqual([
      ['The demo receiver', 'enabled', false],
      ['ERP', 'enabled', false],
      ['Accounting', 'enabled', true],
      ['CRM', 'enabled', true],
      ['Web shop', 'enabled', false],
      ['Data warehouse', 'paused', false],
    ]);
    return true;
  });

  const [product] = await demo.printed(/http:\/\/localhost:\d+/);
  const chromium = await launchChromium(['--test-third-party-cookie-phaseout']);
  try {
    const tab = await Tab.embedding(chromium, `${product}/?locale=es`, origin);
    await tab.sees('Acme Invoicing');
    await tab.press('Añadir endpoint', 'link');
    expect([...(await tab.audit('demo')), ...tab.faults]).toEqual([]);
  } finally {
    await chromium.close();
  }

  const { url } = await Receiver.listen();
  expect((await browser.post('/v1/webhook_endpoints', { url, enabled_events: ['*'] })).status).toBe(422);
});
