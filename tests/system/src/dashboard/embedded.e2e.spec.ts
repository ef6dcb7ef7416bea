import { rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { Billhook, Receiver, scratchFolder, until } from '@billhook/testing';
import { launchChromium, Tab } from './browser';
import { product, proxy, Site } from './stand-ins';

const BRAND = 'Olivo & Co <$&>';
const PREFIX = '/tools/hooks';
const OTHER_NAMES = /billhook|factuarea|fakturoid|faktoora|invoicetronic|stripe|svix|github/i;
const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 90 30"><circle cx="15" cy="15" r="12" fill="#5c940d"/><text x="33" y="22" font-size="20" font-family="sans-serif">Olivo</text></svg>`;

jest.setTimeout(240_000);

const folder = scratchFolder();
const cookies = new Set<string>();
let billhook, browser, front, app, stranger, account;
beforeAll(async () => {
  const linkFor = async (terms) =>
    (await billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/dashboard_links`, terms)).url;
  front = await Site.listen(
    '127.0.0.1',
    proxy(PREFIX, () => billhook.url, cookies),
  );
  [app, stranger] = await Promise.all([1, 2].map(() => Site.listen('localhost', product(linkFor))));
  writeFileSync(path.join(folder, 'logo.svg'), LOGO);
  [billhook, browser] = await Promise.all([
    Billhook.start({
      BILLHOOK_PUBLIC_URL: front.origin + PREFIX,
      BILLHOOK_FRAME_ANCESTORS: app.origin,
      BILLHOOK_BRAND_NAME: BRAND,
      BILLHOOK_BRAND_LOGO: path.join(folder, 'logo.svg'),
      BILLHOOK_BRAND_COLOR: '#ffe600',
      BILLHOOK_BRAND_DOCS_URL: `${app.origin}/docs`,
      BILLHOOK_USER_AGENT: 'Olivo-Webhooks/1.0',
      BILLHOOK_HEADER_PREFIX: 'Olivo-',
      BILLHOOK_KEY_PREFIX: 'olivo_',
      BILLHOOK_DISABLED_DIALECTS: 'invoicetronic,faktoora,fakturoid',
      BILLHOOK_OFFERED_FORMATS: 'native',
    }),
    launchChromium(['--test-third-party-cookie-phaseout']),
  ]);
});
beforeEach(async () => {
  account = await billhook.account({ name: 'Almendro S.L.', locale: 'de' });
});
afterAll(async () => {
  await Promise.all([browser.close(), billhook.stop()]);
  for (const site of [front, app, stranger]) site.close();
  rmSync(folder, { recursive: true });
});

const embed = (terms, options = {}) =>
  Tab.embedding(browser, `${app.origin}/webhooks?${new URLSearchParams(terms)}`, front.origin, options);

/** Also looks for the name of any vendor but the operator. */
async function audit(tab, name) {
  const problems = await tab.audit(name);
  const text = await tab.view.evaluate('document.title + document.body.textContent');
  return [...problems, ...(OTHER_NAMES.exec(text) ?? []).map((found) => `${name}: ${found}`)];
}

it('lets a Spanish user, in a frame on another site, make an endpoint with a filter, find a failure and recover', async () => {
  const receiver = await Receiver.listen((_request, response) => void response.writeHead(500).end('Libro cerrado'));
  const tab = await embed({ locale: 'es', user: 'ana@almendro.example', return_url: `${app.origin}/settings` });
  const { page, view } = tab;
  await tab.press('Añadir endpoint', 'link');
  const logo = view.getByRole('img', { name: BRAND });
  await until(() => logo.evaluate((image) => image.naturalWidth > 0));
  expect(await view.getByRole('link', { name: 'Documentación' }).getAttribute('href')).toBe(`${app.origin}/docs`);

  await view.getByLabel('URL').fill(receiver.url);
  await view.getByLabel('Descripción').fill('Nuestro ERP');
  await view.getByLabel('Buscar tipos de evento').fill('invoice.paid');
  await view.getByLabel('invoice.paid', { exact: true }).check();
  await view.getByText('Ajustes avanzados').click();
  await tab.press('Añadir una condición');
  await view.getByLabel('Campo').first().fill('data.invoice.total');
  await view.getByLabel('Comparación').selectOption('gte');
  await view.getByLabel('Valor', { exact: true }).fill('100');
  expect(await view.getByLabel(/^(Formato|Estructura de la solicitud)$/).count()).toBe(0);
  const create = view.getByRole('button', { name: 'Crear endpoint' });
  expect(await create.evaluate((button) => getComputedStyle(button).backgroundColor)).toBe('rgb(255, 230, 0)');
  const problems = await audit(tab, 'embedded-new');
  await create.click();
  await tab.press('Listo');

  const [endpoint] = await account.api.all('/v1/webhook_endpoints');
  await account.update(endpoint, { retry_schedule: [] });
  await account.publish('invoice.paid', '{"invoice":{"total":99.99}}');
  const large = await account.publish('invoice.paid', '{"invoice":{"total":1210.50}}');
  await tab.sees('Libro cerrado');
  await tab.sees('1 evento no ha llegado');
  problems.push(...(await audit(tab, 'embedded-failing')));

  receiver.behaviour = () => 200;
  await tab.press('Recuperar eventos');
  await tab.press('Iniciar recuperación');
  await tab.press('Listo');
  await view.getByText('1 evento no ha llegado').waitFor({ state: 'detached' });
  const sent = (await receiver.received(2)).map(({ json, headers }) => [json.id, headers['user-agent']]);
  expect(sent).toEqual([1, 2].map(() => [large.id, 'Olivo-Webhooks/1.0']));
  await tab.press('Historial', 'link');
  await tab.sees(/^ana@almendro.example$/);
  await tab.press('Catálogo de eventos', 'link');
  await tab.press('invoice.paid', 'link');
  problems.push(...(await audit(tab, 'embedded-type')));
  await tab.press('Claves de API', 'link');
  problems.push(...(await audit(tab, 'embedded-keys')));

  // The product's own page shares the frame's cookie, but cannot make a change with it.
  const ping = `${front.origin}${PREFIX}/v1/webhook_endpoints/${endpoint.id}/ping`;
  const [forged] = await Promise.all([
    front.answered('/ping'),
    page.evaluate((url) => fetch(url, { method: 'POST', mode: 'no-cors', credentials: 'include' }).catch(String), ping),
  ]);
  expect(forged).toBe(403);

  await billhook.admin.data('DELETE', `/admin/v1/accounts/${account.id}/dashboard_sessions?user=ana@almendro.example`);
  await view.goto(`${front.origin}${PREFIX}/dashboard`);
  await tab.sees('Su sesión ha terminado');
  expect(await view.locator('input').count()).toBe(0);
  problems.push(...(await audit(tab, 'embedded-ended')));
  await tab.press(`Volver a ${BRAND}`, 'link');
  await page.getByText('The product: /settings').waitFor();

  expect([...problems, ...tab.faults]).toEqual([]);
  expect([...cookies]).toEqual(['billhook_session']);
});

it("offers a read-only visitor no change, on a phone and in the account's language", async () => {
  const broken = await Receiver.listen(() => 500);
  const endpoint = await account.endpoint(broken, { custom_headers: { 'X-Token': 'geheim' }, retry_schedule: [] });
  const event = await account.publish();
  await account.attempts(endpoint, 1);
  const own = `/endpoints/${endpoint.id}`;
  const phone = { viewport: { width: 375, height: 800 }, colorScheme: 'dark' };
  const tab = await embed({ access: 'read', next: `/events/${event.id}` }, phone);
  await tab.sees('invoice.paid');

  const problems = [];
  const controls = new Set();
  const views = [
    `/events/${event.id}`,
    '/endpoints',
    '/endpoints/new',
    '/keys',
    own,
    `${own}/events`,
    `${own}/settings`,
  ];
  for (const [index, view] of views.entries()) {
    await tab.view.goto(`${front.origin}${PREFIX}/dashboard${view}`);
    problems.push(...(await audit(tab, `read-only-${index}`)));
    const main = tab.view.getByRole('main');
    for (const label of await main.locator('button, a[href$="/new"], textarea').allInnerTexts()) controls.add(label);
    expect(await main.textContent()).not.toContain('geheim');
  }
  expect([...controls].filter((label) => !/kopieren|CSV|curl|^(Zurück|Weiter)$/i.test(label))).toEqual([]);
  const status = await tab.view.evaluate(
    async (url) => (await fetch(url, { method: 'DELETE' })).status,
    `${PREFIX}/v1/webhook_endpoints/${endpoint.id}`,
  );
  expect(status).toBe(403);

  // The page is polling, and notices by itself.
  await billhook.admin.data('DELETE', `/admin/v1/accounts/${account.id}/dashboard_sessions`);
  await tab.sees('Ihre Sitzung ist beendet');
  expect([...problems, ...tab.faults]).toEqual([]);
});

it("makes an endpoint for one of a link's companies, in a tab of its own, and signs out to the product", async () => {
  const terms = { access: 'manage', company_ids: ['norte', 'sur'], locale: 'cs', next: '/endpoints/new' };
  const link = await billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/dashboard_links`, {
    ...terms,
    return_url: `${app.origin}/settings`,
  });
  const tab = await Tab.open(browser, link.url);
  await tab.page.getByRole('combobox', { name: 'ID firmy' }).selectOption('sur');
  await tab.page.getByLabel('URL *').fill((await Receiver.listen()).url);
  await tab.page.getByLabel('invoice.paid', { exact: true }).check();
  const problems = await audit(tab, 'companies-new');
  await tab.press('Vytvořit endpoint');
  await tab.press('Hotovo');
  expect(await account.api.all('/v1/webhook_endpoints')).toMatchObject([{ company_id: 'sur' }]);
  expect(await tab.page.locator('a[href$="/keys"]').count()).toBe(0);

  await tab.press('Odhlásit se');
  await tab.sees('Vaše relace skončila');
  expect(await tab.page.getByRole('link').getAttribute('href')).toBe(`${app.origin}/settings`);
  expect([await tab.page.locator('input').count(), ...problems, ...tab.faults]).toEqual([0]);
});

it('is not shown in the frame of a site that is not listed', async () => {
  const tab = await Tab.open(browser, `${stranger.origin}/webhooks`);
  await until(() => tab.page.frames()[1].url().startsWith('chrome-error:'));
});

it('asks for the admin key on the operator’s views alone, whether the proxy takes the prefix off or not', async () => {
  const tab = await Tab.open(browser, `${billhook.url}/dashboard/pipeline`);
  await tab.sees('Admin key');
  expect(tab.page.url()).toBe(`${billhook.url}${PREFIX}/dashboard/pipeline`);
  await tab.page.goto(`${billhook.url}${PREFIX}/dashboard/endpoints`);
  await tab.sees('It gives you a link that signs you in');
  expect([await tab.page.locator('input').count(), tab.faults]).toEqual([0, []]);
});

it('brands the API reference', async () => {
  const tab = await Tab.open(browser, `${front.origin}${PREFIX}/reference`);
  await tab.press(`${BRAND} API`, 'link');
  await tab.page.waitForURL(`**${PREFIX}/reference/native`);
  await until(() => tab.page.getByRole('img', { name: BRAND }).evaluate((image) => image.naturalWidth > 0));
  expect(await tab.page.content()).not.toMatch(/billhook(?!-)|factuarea|fakturoid|faktoora|invoicetronic/i);
  expect([...(await tab.audit('reference')), ...tab.faults]).toEqual([]);
});
