import { Billhook, Receiver } from '@billhook/testing';
import { launchChromium, Tab } from './browser';

jest.setTimeout(240_000);

let billhook, browser;
const tabs = [];
beforeAll(async () => {
  [billhook, browser] = await Promise.all([Billhook.start(), launchChromium()]);
});
afterEach(async () => {
  const used = tabs.splice(0);
  await Promise.all(used.map(({ page }) => page.close()));
  expect(used.flatMap(({ faults }) => faults)).toEqual([]);
});
afterAll(() => Promise.all([browser.close(), billhook.stop()]));

async function enter({ id }, options) {
  const { url } = await billhook.admin.data('POST', `/admin/v1/accounts/${id}/dashboard_links`, {});
  tabs.push(await Tab.open(browser, url, options));
  return tabs.at(-1);
}
const visit = (tab, path) => tab.page.goto(`${billhook.url}/dashboard${path}`);
const invoice = (account, total, fields = {}) =>
  account.publish('invoice.paid', `{"invoice":{"id":"inv_1","total":${total},"branch":"Brno"}}`, fields);

it("keeps an account's locale until it is changed or removed, and refuses one that has no texts", async () => {
  const { id } = await billhook.account();
  const put = (fields) => billhook.admin.call('PUT', `/admin/v1/accounts/${id}`, { name: 'Acme', ...fields });
  const localeAfter = async (fields) => (await put(fields)).body.data.locale;
  expect(await localeAfter({ locale: 'es_mx' })).toBe('es-MX');
  expect(await localeAfter({ name: 'Acme 2' })).toBe('es-MX');
  expect(await put({ locale: 'fr' })).toMatchObject({ status: 422, body: { error: { param: 'locale' } } });
  expect(await localeAfter({ locale: null })).toBeNull();
});

it("previews a filter on the caller's own recent events, with exact amounts", async () => {
  const [account, neighbour] = [await billhook.account(), await billhook.account()];
  const big = await invoice(account, '12345678901234567891', { company_id: 'north' });
  await invoice(account, '12345678901234567890', { company_id: 'south' });
  await invoice(account, '12345678901234567892', { livemode: false });
  await invoice(neighbour, '12345678901234567893');
  await account.publish('quote.created');
  const filter = '"filter":{"field":"data.invoice.total","gt":12345678901234567890}';
  const preview = (members, api = account.api) => api.data('POST', '/v1/filter_preview', `{${members}}`);
  const keyed = async (terms) => billhook.http.with({ authorization: `Bearer ${await account.key(terms)}` });

  const all = await preview(filter);
  expect(all).toMatchObject({ checked: 3, matched: 1, unknown_fields: [] });
  expect(all.events.filter(({ matches }) => matches).map(({ id }) => id)).toEqual([big.id]);
  expect(all.fields).toContainEqual({ field: 'data.invoice.total', example: '12345678901234567890' });
  expect(await preview(`${filter},"enabled_events":["invoice.*"]`)).toMatchObject({ checked: 2, matched: 1 });
  expect(await preview(`${filter},"company_id":"south"`)).toMatchObject({ checked: 1, matched: 0 });
  expect(await preview(filter, await keyed({ mode: 'test' }))).toMatchObject({ checked: 1, matched: 1 });

  const north = await keyed({ company_ids: ['north'], scopes: ['events:read'] });
  const own = await preview('', north);
  expect(own.events.map(({ id }) => id)).toEqual([big.id]);
  expect(JSON.stringify(own)).not.toMatch(/south|12345678901234567890/);
  expect(await preview('"company_id":"south"', north)).toMatchObject({ checked: 0 });

  const bad = await account.api.call('POST', '/v1/filter_preview', { filter: { field: 'total', gt: 1 } });
  expect(bad).toMatchObject({ status: 422, body: { error: { param: 'filter.field' } } });
});

it("speaks the account's language, builds a filter in it, and sends a test event in test mode", async () => {
  const account = await billhook.account();
  const receiver = await Receiver.listen();
  for (const total of ['"99.90"', '1000.10', '1000.11', '2500', '"3000.00"']) await invoice(account, total);
  const tab = await enter(account, { locale: 'de-AT', viewport: { width: 375, height: 800 } });
  const { page } = tab;
  await tab.sees('Noch keine Endpunkte');
  await billhook.admin.data('PUT', `/admin/v1/accounts/${account.id}`, { name: 'Acme', locale: 'cs' });
  const scripts = [];
  page.on('request', (request) =>
    scripts.push(...(/\/(en|es|it|cs|de)-[^/]+\.js$/.exec(request.url())?.slice(1) ?? [])),
  );
  await visit(tab, '/endpoints/new');
  await tab.sees('Faktura byla plně uhrazena.');
  expect(await page.locator('html').getAttribute('lang')).toBe('cs');
  expect(new Set(scripts)).toEqual(new Set(['cs']));

  await page.getByLabel('URL *').fill(receiver.url);
  await page.getByLabel('invoice.paid', { exact: true }).check();
  await tab.press('Přidat podmínku');
  const field = page.getByRole('combobox', { name: 'Pole', exact: true });
  await field.fill('data.invoice.totl');
  await tab.press('Vytvořit endpoint');
  await tab.sees('Zadejte hodnotu.');
  await page.getByLabel('Porovnání').selectOption('je větší než');
  await page.getByLabel('Hodnota').fill('1000,10');
  await tab.sees('s desetinnou tečkou');
  await page.getByLabel('Hodnota').fill('1000.10');
  await tab.sees('Z posledních 5 událostí by se odeslalo 0.');
  await tab.sees('Pole data.invoice.totl nemá žádná');
  await field.fill('bran');
  await page.getByRole('option', { name: 'data.invoice.branch Brno' }).waitFor();
  await field.fill('tot');
  await page.getByRole('option', { name: /^data.invoice.total/ }).click();
  await tab.sees('Z posledních 5 událostí by se odeslaly 3.');
  expect(await tab.audit('filter-cs-phone')).toEqual([]);
  await tab.press('Upravit jako JSON');
  expect(await page.getByLabel('Filtr jako JSON').inputValue()).toContain('"gt": 1000.10');
  await tab.press('Vytvořit endpoint');
  await tab.sees('Endpoint je připraven');
  expect((await account.api.get('/v1/webhook_endpoints')).text).toMatch(/"gt":\s*1000\.10\s*}/);

  await visit(tab, '/endpoints/new?mode=test');
  await page.getByLabel('invoice.paid', { exact: true }).check();
  await page.getByLabel('URL *').fill(receiver.url.replace('//', '//user:password@'));
  await tab.press('Vytvořit endpoint');
  await tab.sees('bez uživatelského jména a hesla');
  await page.getByLabel('URL *').fill(receiver.url);
  await tab.press('Vytvořit endpoint');
  await tab.press('Hotovo');
  await tab.press('Další akce');
  await tab.press('Odeslat testovací událost', 'menuitem');
  await tab.press('Odeslat');
  await tab.sees(/^Doručeno$/);
  expect(receiver.requests.map(({ json }) => [json.type, json.livemode])).toEqual([['invoice.paid', false]]);
});
