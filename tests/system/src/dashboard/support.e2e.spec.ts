// What helps a receiver's developer and the operator's support: snippets, copied requests, and the searches.
import { execFile } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { promisify } from 'node:util';
import { ADMIN_KEY, Billhook, Receiver, until } from '@billhook/testing';
import { launchChromium, Tab } from './browser';
import { RUNNERS } from './snippet-runners';

jest.setTimeout(240_000);

const ODD = `"'$x\\ */ é😀\n`;
const FORMATS = {
  odd: {
    secret_prefix: 'k-1_',
    headers: { 'X-Meta': 'try (1) {{attempt}}; at {{timestamp_iso_ms}}' },
    signature: {
      header: 'X-Odd',
      signed: `${ODD}{{timestamp_iso_ms}}|{{attempt}}|{{path}}|{{body_base64}}`,
      hash: 'sha512',
      encoding: 'base64url',
      key: 'hex',
      value: `{{signatures}}`,
      each: `[$'~]{{signature}}`,
    },
  },
  plain: {
    signature: {
      header: 'X-Plain',
      signed: '{{secret}}{{timestamp_unix_ms}}{{body_sha256}}',
      hash: 'sha384',
      hmac: false,
      encoding: 'hex_upper',
      key: 'text_without_prefix',
      value: '{{signature}}@{{timestamp_unix_ms}}',
    },
  },
  unverifiable: { signature: { header: 'X-Total', signed: '{{data.total}}{{body}}' } },
};
const PAYLOAD = `{ "total": 10.50,\r\n\t"note": "it's $(touch a) \`touch b\` !! %s \\\\0101 \\n \\u0000 ž😀" }`;

let billhook, browser, folder;
beforeAll(async () => {
  folder = mkdtempSync(path.join(tmpdir(), 'billhook-snippets-'));
  [billhook, browser] = await Promise.all([Billhook.start({ BILLHOOK_HEADER_PREFIX: 'Acme-' }), launchChromium()]);
  for (const [name, format] of Object.entries(FORMATS))
    await billhook.admin.data('PUT', `/admin/v1/formats/${name}`, format);
});
afterAll(async () => {
  await Promise.all([browser.close(), billhook.stop()]);
  rmSync(folder, { recursive: true, force: true });
});

const portal = ({ id }) => billhook.admin.with({ 'billhook-account': id });
const snippetsOf = (account, { id }) => portal(account).data('GET', `/dashboard/api/endpoints/${id}/snippets`);
const sentRequest = (account, { id, webhook_endpoint_id: endpoint }) =>
  portal(account).data('GET', `/dashboard/api/endpoints/${endpoint}/attempts/${id}/request`);

describe('snippets', () => {
  const kinds = [];

  beforeAll(async () => {
    const account = await billhook.account();
    const formats = ['stripe', 'github', 'svix', 'cloudevents', 'odd', 'plain'].map((format) => ({ format }));
    const dialects = ['invoicetronic', 'fakturoid', 'faktoora'].map((dialect) => ({ dialect }));
    const catalog = await account.api.data('GET', '/v1/event-catalog');
    const prepare = async (fields) => {
      const receiver = await Receiver.listen();
      const endpoint = fields.dialect
        ? await portal(account).data('POST', '/dashboard/api/endpoints', {
            ...fields,
            url: receiver.url,
            enabled_events: [catalog.map(({ names }) => names[fields.dialect]).find(Boolean)],
          })
        : await account.endpoint(receiver, fields);
      const own = `/v1/webhook_endpoints/${endpoint.id}`;
      await portal(account).data('POST', `${own}/test_event`, {});
      await receiver.received(1);
      const { secret } = await portal(account).data('POST', `${own}/rotate_secret`, {});
      await portal(account).data('POST', `${own}/ping`, {});
      const [first, rotated] = await receiver.received(2);
      const trial = (what, expected, { body, headers }, ...secrets) => ({
        name: `${JSON.stringify(fields)} ${what}`,
        expected,
        body: Buffer.from(body).toString('base64'),
        headers,
        secrets,
      });
      const trials = [
        trial('as delivered', true, first, endpoint.secret),
        trial('in a rotation', true, rotated, endpoint.secret, secret),
        trial('with only the new secret', true, rotated, secret),
        trial('tampered with', false, { ...first, body: `${first.body} ` }, endpoint.secret),
        trial('with another secret', false, first, secret, ''),
        trial('without headers', false, { ...first, headers: {} }, endpoint.secret),
      ];
      for (const age of fields.format ? [0, 3600, -3600] : []) {
        const timestamp = Math.floor(Date.now() / 1000) - age;
        const preview = { ...fields, secret, timestamp, url: receiver.url };
        const { body, headers } = await billhook.admin.data('POST', '/admin/v1/formats/preview', preview);
        const lower = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
        trials.push(trial(`${age} s old`, age === 0 || fields.format === 'github', { body, headers: lower }, secret));
      }
      kinds.push({ trials, snippets: await snippetsOf(account, endpoint) });
    };
    await Promise.all([{}, { signature_scheme: 'standard' }, ...dialects, ...formats].map(prepare));
  });

  for (const [language, runner] of Object.entries(RUNNERS)) {
    if (!runner.isInstalled) process.stderr.write(`The ${language} snippets were NOT RUN: the machine lacks it.\n`);
    (runner.isInstalled ? it : it.skip)(`in ${language} accept real deliveries, and nothing else`, async () => {
      const jobs = kinds.map(({ trials, snippets }) => ({
        trials,
        code: snippets.find((snippet) => snippet.language === language).code,
      }));
      const verdicts = (await runner.run(jobs, folder)).toLowerCase().trim().split(/\r?\n/);
      const trials = kinds.flatMap((kind) => kind.trials);
      expect(trials.map(({ name }, n) => `${name}: ${verdicts[n]}`)).toEqual(
        trials.map(({ name, expected }) => `${name}: ${expected}`),
      );
    });
  }

  it('are not offered for a signature that the headers do not explain, nor to another account', async () => {
    const account = await billhook.account();
    const endpoint = await account.endpoint(await Receiver.listen(), { format: 'unverifiable' });
    expect(await snippetsOf(account, endpoint)).toEqual([]);
    const other = portal(await billhook.account());
    expect((await other.get(`/dashboard/api/endpoints/${endpoint.id}/snippets`)).status).toBe(404);
  });
});

describe('a copied request', () => {
  it('is sent again byte for byte by sh and bash, also after the endpoint’s format and fields have changed', async () => {
    const account = await billhook.account();
    const receiver = await Receiver.listen(({ headers, body }) => {
      const [, t, signature] = /^t=(\d+),v1=(\w+)$/.exec(headers['acme-signature']);
      const expected = createHmac('sha256', endpoint.secret).update(`${t}.`).update(body).digest('hex');
      return signature === expected ? 200 : 401;
    });
    const url = `${receiver.url}/it's$(id);[1-2]?a={b,c}&d`;
    const endpoint = await account.endpoint({ url }, { custom_headers: { 'X-Key': 'private' } });
    // Larger than an argument of a program can be.
    await account.publish('invoice.paid', PAYLOAD.replace('ž', 'ž'.repeat(70_000)));
    const [attempt] = await account.attempts(endpoint, 1);
    await account.update(endpoint, { format: 'stripe', include_fields: ['total'] });

    const [first] = receiver.requests;
    const { curl, ...copied } = await sentRequest(account, attempt);
    expect(copied).toEqual({ body: first.body.toString(), fidelity: 'exact', hidden_headers: ['X-Key'] });
    const cwd = mkdtempSync(path.join(folder, 'shell-'));
    writeFileSync(path.join(cwd, 'copied'), `${curl} --fail --silent --noproxy '*'`);
    for (const shell of ['sh', 'bash']) await promisify(execFile)(shell, ['copied'], { cwd });
    expect(receiver.requests.map((again) => [again.path, again.body.equals(first.body)])).toEqual(
      Array(3).fill([first.path, true]),
    );
    expect(readdirSync(cwd)).toEqual(['copied']);
    const own = `/dashboard/api/endpoints/${endpoint.id}/attempts/${attempt.id}/request`;
    expect((await portal(await billhook.account()).get(own)).status).toBe(404);
  });

  it('says when its format has been defined anew, and when its payload has been erased', async () => {
    const define = (body) => billhook.admin.data('PUT', '/admin/v1/formats/moving', { body, signature: null });
    await define({ a: '{{data}}' });
    const account = await billhook.account();
    const endpoint = await account.endpoint(await Receiver.listen(), { format: 'moving' });
    const event = await account.publish();
    const [attempt] = await account.attempts(endpoint, 1);
    expect(await sentRequest(account, attempt)).toMatchObject({ body: '{"a":{}}', fidelity: 'exact' });
    await define({ b: '{{data}}' });
    expect(await sentRequest(account, attempt)).toMatchObject({ fidelity: 'changed' });
    await billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/erasures`, { event_id: event.id });
    expect(await sentRequest(account, attempt)).toMatchObject({ body: null, curl: null, fidelity: 'gone' });
  });
});

describe('the operator', () => {
  const search = async (words) =>
    (await billhook.admin.all(`/admin/v1/accounts?search=${encodeURIComponent(words)}`)).map(({ name }) => name).sort();
  const locate = (id) => billhook.admin.data('GET', `/admin/v1/event_locations?id=${encodeURIComponent(id)}`);

  it('finds accounts by parts of their names, whatever the case and the accents', async () => {
    const [czech, german] = ['Nováček & Syn, s.r.o.', 'Weißbräu 100% GmbH'];
    const [{ id }] = [await billhook.account({ name: czech }), await billhook.account({ name: german })];
    for (const words of ['novacek', 'VÁČ', ' syn  nov ', id.slice(2)]) expect(await search(words)).toEqual([czech]);
    for (const words of ['weissbrau', '%']) expect(await search(words)).toEqual([german]);
    for (const words of ['novacek gmbh', "_'\\", 'operator']) expect(await search(words)).toEqual([]);
    await billhook.admin.data('PUT', `/admin/v1/accounts/${id}`, { name: 'Dvořák' });
    expect([await search('novacek'), await search('dvorak')]).toEqual([[], ['Dvořák']]);
    await billhook
      .command(['accounts', 'list', '--search', 'bräu'], { BILLHOOK_API_KEY: ADMIN_KEY })
      .printed(/100% GmbH/);
  });

  it('finds an event by Billhook’s id, or by its publisher’s in every account that has used it', async () => {
    const [one, other] = [await billhook.account(), await billhook.account()];
    const { id } = await one.publish();
    await one.publish('invoice.paid', '{}', { id: 'evt_shared' });
    await other.publish('invoice.paid', '{}', { id: 'evt_shared', livemode: false });
    expect(await locate(id.toUpperCase())).toMatchObject([
      { id, account_id: one.id, type: 'invoice.paid', sequence: 1 },
    ]);
    expect(await locate('evt_shared')).toMatchObject([
      { id: 'evt_shared', account_id: other.id, livemode: false },
      { id: 'evt_shared', account_id: one.id, livemode: true },
    ]);
    expect(await locate('evt_unknown')).toEqual([]);
    await billhook.command(['events', 'find', id], { BILLHOOK_API_KEY: ADMIN_KEY }).printed(new RegExp(one.id));
  });

  it('does both in the browser, copies the signed bytes there, and sees the snippets beside a new secret', async () => {
    const account = await billhook.account({ name: 'Papelería Ñandú' });
    const receiver = await Receiver.listen();
    const endpoint = await account.endpoint(receiver);
    await account.publish('invoice.paid', PAYLOAD, { id: 'evt_browser' });
    await account.attempts(endpoint, 1);
    const permissions = ['clipboard-read', 'clipboard-write'];
    const tab = await Tab.open(browser, `${billhook.url}/dashboard/sign-in`, { permissions });
    const { page } = tab;
    await page.locator('input[type=password]').fill(ADMIN_KEY);
    await page.keyboard.press('Enter');
    await page.getByLabel('Find an account').fill('nandu');
    await until(async () => (await page.locator('tbody tr').count()) === 1);
    await tab.sees('Papelería Ñandú');
    expect(await tab.audit('account-search')).toEqual([]);

    await page.getByLabel('Open an event by id').fill('evt_browser');
    await page.keyboard.press('Enter');
    await page.locator('summary', { hasText: 'Request' }).click();
    await page.getByRole('button', { name: /^Copy.*Request body/ }).click();
    expect(await page.evaluate('navigator.clipboard.readText()')).toBe(receiver.requests[0].body.toString());
    await page.getByRole('group', { name: 'As a curl command' }).scrollIntoViewIfNeeded();
    expect(await tab.audit('sent-request')).toEqual([]);

    await page.goto(`${billhook.url}/dashboard/endpoints/${endpoint.id}?account=${account.id}`);
    await tab.press('More');
    await page.getByRole('menuitem', { name: /^Rotate/ }).click();
    await page
      .getByRole('dialog')
      .getByRole('button', { name: /^Rotate/ })
      .click();
    await page.getByText('Python', { exact: true }).click();
    const { code } = (await snippetsOf(account, endpoint)).find(({ language }) => language === 'Python');
    expect((await tab.block('Code for Python')).trim()).toBe(code.trim());
    expect([...(await tab.audit('snippets')), ...tab.faults]).toEqual([]);
  });
});
