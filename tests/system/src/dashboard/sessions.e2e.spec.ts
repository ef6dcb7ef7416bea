import { ADMIN_KEY, answering, Billhook, Receiver, until } from '@billhook/testing';

const SECOND_KEY = 'another-admin-key';

let billhook, receiver;
beforeAll(async () => {
  billhook = await Billhook.start({ BILLHOOK_ADMIN_KEY: `${ADMIN_KEY},${SECOND_KEY}` });
  receiver = await Receiver.listen();
});
afterAll(() => billhook.stop());

const OWN_PAGE = { 'sec-fetch-site': 'same-origin' };
const cookieOf = (answer) => answer.headers.get('set-cookie').split(';')[0];
const browserAfter = (answer) => billhook.http.with({ cookie: cookieOf(answer), ...OWN_PAGE });
const pathOf = ({ url }) => url.slice(billhook.url.length);
const linkFor = (account, body = {}) =>
  billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/dashboard_links`, body);
const signIn = async (account) => browserAfter(await billhook.http.get(pathOf(await linkFor(account))));
const signInWithKey = (admin_key) => billhook.http.with(OWN_PAGE).post('/dashboard/api/session', { admin_key });

describe('a sign-in link', () => {
  it('works for one of several browsers that open it at once, however many calls each starts with', async () => {
    const account = await billhook.account();
    const path = pathOf(await linkFor(account));
    const answers = await Promise.all([1, 2, 3, 4].map(() => billhook.http.get(path)));
    expect(answers[0].headers.get('set-cookie')).toMatch(/; Path=\/; Max-Age=\d+; HttpOnly; SameSite=Lax$/);

    const statusesOf = async (answer) =>
      (await Promise.all([1, 2, 3].map(() => browserAfter(answer).get('/v1/account')))).map(({ status }) => status);
    const statuses = await Promise.all(answers.map(statusesOf));
    expect(statuses.map(String).sort()).toEqual(['200,200,200', '401,401,401', '401,401,401', '401,401,401']);
    expect((await billhook.http.get(path)).headers.get('set-cookie')).toBeNull();
  });

  it('is not spent by a preview, even one that follows it with a cookie jar', async () => {
    const account = await billhook.account();
    const path = pathOf(await linkFor(account));
    await billhook.http.call('HEAD', path);
    const named = await billhook.http.with({ 'user-agent': 'Slackbot-LinkExpanding 1.0' }).get(path);
    expect(named.headers.get('set-cookie')).toBeNull();
    const unnamed = await billhook.http.get(path);
    expect((await browserAfter(unnamed).get(unnamed.headers.get('location'))).status).toBe(200);

    expect((await browserAfter(await billhook.http.get(path)).data('GET', '/v1/account')).company.id).toBe(account.id);
    expect((await browserAfter(unnamed).get('/v1/account')).status).toBe(401);
  });

  it('expires', async () => {
    const link = await linkFor(await billhook.account(), { expires_in: 1 });
    await until(() => Date.now() > Date.parse(link.expires_at) + 1000);
    const { headers } = await billhook.http.get(pathOf(link));
    expect([headers.get('location'), headers.get('set-cookie')]).toEqual(['/dashboard/sign-in?link=spent', null]);
  });

  it('is no session by itself, and is not made for an unknown account', async () => {
    const token = new URL((await linkFor(await billhook.account())).url).searchParams.get('token');
    expect((await billhook.http.with({ cookie: `billhook_session=${token}` }).get('/v1/account')).status).toBe(401);
    expect((await billhook.admin.post('/admin/v1/accounts/nobody/dashboard_links', {})).status).toBe(404);
  });

  it('sets a Secure cookie behind https', async () => {
    const path = pathOf(await linkFor(await billhook.account()));
    const { headers } = await billhook.http.with({ 'x-forwarded-proto': 'https' }).get(path);
    expect(headers.get('set-cookie')).toMatch(/; Secure$/);
  });
});

describe("an account's session", () => {
  it("brings its own waiting retries forward once, and sees no other account's statuses", async () => {
    const [mine, other] = await Promise.all([billhook.account(), billhook.account()]);
    const mended = await Receiver.listen(answering(500, 200));
    const endpoint = await mine.endpoint(mended, { retry_schedule: [3600] });
    await other.endpoint(receiver);
    const event = await mine.publish();
    await mine.attempts(endpoint, 1);
    const [browser, stranger] = [await signIn(mine), await signIn(other)];
    const retryNow = `/dashboard/api/endpoints/${endpoint.id}/retry_now`;
    const standings = `/dashboard/api/standings?events=${event.id}`;

    expect((await stranger.post(retryNow, {})).status).toBe(404);
    expect(await stranger.data('GET', standings)).toEqual([]);
    expect(await browser.data('POST', retryNow, {})).toEqual({ queued: 1, next: null });
    expect(await browser.data('POST', retryNow, {})).toEqual({ queued: 0, next: null });
    await until(async () => (await browser.data('GET', standings))[0].delivery_status === 'delivered');
    expect(mended.requests).toHaveLength(2);
  });

  it('reaches that account and one mode at a time, and nothing else', async () => {
    const [mine, other] = await Promise.all([billhook.account(), billhook.account()]);
    const [own, foreign] = await Promise.all([mine.endpoint(receiver), other.endpoint(receiver)]);
    const [foreignKey] = await billhook.admin.data('GET', `/admin/v1/accounts/${other.id}/api_keys`);
    const browser = await signIn(mine);

    expect(await browser.data('GET', '/v1/webhook_endpoints')).toMatchObject([{ id: own.id }]);
    expect(await browser.with({ 'billhook-mode': 'test' }).data('GET', '/v1/webhook_endpoints')).toEqual([]);
    expect((await browser.get(`/v1/webhook_endpoints/${foreign.id}`)).status).toBe(404);
    expect((await browser.delete(`/dashboard/api/api_keys/${foreignKey.id}`)).status).toBe(404);
    for (const path of ['/v1/webhook_endpoints', '/dashboard/api/api_keys'])
      expect((await browser.with({ 'billhook-account': other.id }).get(path)).status).toBe(403);
    expect((await browser.get('/admin/v1/accounts')).status).toBe(401);
    expect((await browser.post(`/admin/v1/accounts/${other.id}/dashboard_links`, {})).status).toBe(401);
  });

  it('makes changes only for its own pages', async () => {
    const { cookie } = (await signIn(await billhook.account())).headers;
    const statusWith = async (headers) =>
      (
        await billhook.http
          .with({ cookie, ...headers })
          .post('/v1/webhook_endpoints', { url: receiver.url, enabled_events: ['*'] })
      ).status;

    const foreign = [
      {},
      { origin: 'null' },
      { origin: new URL(receiver.url).origin },
      { 'sec-fetch-site': 'same-site' },
    ];
    for (const headers of foreign) expect(await statusWith(headers)).toBe(403);
    for (const headers of [OWN_PAGE, { origin: billhook.url }]) expect(await statusWith(headers)).toBe(201);
  });

  it('ends with signing out, and with the account', async () => {
    const account = await billhook.account();
    const [first, second] = await Promise.all([signIn(account), signIn(account)]);
    await first.data('DELETE', '/dashboard/api/session');
    expect([(await first.get('/v1/account')).status, (await second.get('/v1/account')).status]).toEqual([401, 200]);
    await billhook.admin.data('DELETE', `/admin/v1/accounts/${account.id}`);
    await billhook.admin.data('PUT', `/admin/v1/accounts/${account.id}`, { name: 'A new owner of the id' });
    expect((await second.get('/v1/account')).status).toBe(401);
  });
});

describe("the operator's session", () => {
  it('needs the admin key', async () => {
    const answer = await signInWithKey('a-wrong-key');
    expect([answer.status, answer.headers.get('set-cookie')]).toEqual([401, null]);
  });

  it('reaches every account, but not for another site', async () => {
    const account = await billhook.account();
    const browser = browserAfter(await signInWithKey(ADMIN_KEY));
    expect((await browser.with({ 'billhook-account': account.id }).data('GET', '/v1/account')).company.id).toBe(
      account.id,
    );
    const put = (client) => client.put(`/admin/v1/accounts/${account.id}`, { name: 'Renamed' });
    expect((await put(browser.with({ 'sec-fetch-site': 'cross-site' }))).status).toBe(403);
    expect((await put(browser)).status).toBe(200);
  });

  it('survives a restart, even into one without the native API, unless its key is removed', async () => {
    const account = await billhook.account();
    const [kept, removed] = (await Promise.all([ADMIN_KEY, SECOND_KEY].map(signInWithKey))).map(browserAfter);
    expect((await removed.get('/admin/v1/accounts')).status).toBe(200);
    await billhook.restart('SIGTERM', { BILLHOOK_ADMIN_KEY: ADMIN_KEY, BILLHOOK_DISABLED_DIALECTS: 'factuarea' });

    expect((await removed.get('/admin/v1/accounts')).status).toBe(401);
    expect((await kept.with({ 'billhook-account': account.id }).get('/v1/webhook_endpoints')).status).toBe(200);
    expect((await account.api.get('/v1/webhook_endpoints')).status).toBe(404);
  });
});
