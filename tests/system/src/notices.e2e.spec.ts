import { freePorts } from '@billhook/embedded-servers';
import { answering, Billhook, Receiver, TestAccount, until } from '@billhook/testing';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';

let billhook, smtp, smtpPort, operatorReceiver;
const mails = [];

async function startSmtp() {
  smtp = new SMTPServer({
    disabledCommands: ['STARTTLS', 'AUTH'],
    disableReverseLookup: true,
    closeTimeout: 10,
    onRcptTo: ({ address }, _session, done) =>
      done(address.startsWith('nobody') ? Object.assign(new Error('No such user'), { responseCode: 550 }) : null),
    onData: (stream, _session, done) => void simpleParser(stream).then((mail) => (mails.push(mail), done())),
  });
  await new Promise((resolve) => smtp.listen(smtpPort, '127.0.0.1', resolve));
}
const stopSmtp = () => new Promise((resolve) => smtp.close(resolve));

beforeAll(async () => {
  [smtpPort] = await freePorts(1);
  await startSmtp();
  billhook = await Billhook.start({
    SMTP_URL: `smtp://127.0.0.1:${smtpPort}`,
    BILLHOOK_MAIL_GATHER_SECONDS: '1',
    BILLHOOK_MAIL_LINK_URL: 'https://app.facturo.test/webhooks?from=mail',
    BILLHOOK_BRAND_NAME: 'Facturo',
    BILLHOOK_BRAND_COLOR: '#0b7285',
    BILLHOOK_BRAND_DOCS_URL: 'https://docs.facturo.test/webhooks',
  });
  operatorReceiver = await Receiver.listen();
  await new TestAccount('_operator', billhook.admin.with({ 'billhook-account': '_operator' }), billhook.admin).endpoint(
    operatorReceiver,
    { enabled_events: ['billhook.*'] },
  );
});
afterAll(() => Promise.all([billhook.stop(), stopSmtp()]));

const mailsAbout = ({ id }) => mails.filter(({ text }) => text.includes(id));
const noticesAbout = ({ id }) =>
  operatorReceiver.requests.map(({ json }) => json).filter(({ aggregate_id }) => aggregate_id === id);
const disabled = (account, { id }) =>
  until(async () => (await account.api.data('GET', `/v1/webhook_endpoints/${id}`)).disabled_reason);

it('mails the account after five failures, once a day, and tells the operator each step', async () => {
  const account = await billhook.account({ email: 'ap@acme.test', name: 'Acme <b>, "Ltd"' });
  const receiver = await Receiver.listen(answering(500));
  const endpoint = await account.endpoint(receiver, { retry_schedule: [0, 0, 0, 0] });
  const event = await account.publish();

  const mail = await until(() => mailsAbout(endpoint)[0]);
  expect(mail.to.value).toEqual([{ address: 'ap@acme.test', name: 'Acme <b>, "Ltd"' }]);
  for (const fact of [
    new URL(receiver.url).origin,
    `invoice.paid ${event.id}`,
    'Last status: 500',
    'The receiver answered 500.',
  ])
    expect(mail.text).toContain(fact);

  receiver.behaviour = answering(200, 500);
  await account.publish().then(() => account.attempts(endpoint, 6));
  await account.publish().then(() => account.attempts(endpoint, 11));
  await until(() => noticesAbout(endpoint).length === 5);
  expect(
    noticesAbout(endpoint)
      .map(({ type }) => type.slice('billhook.'.length))
      .sort(),
  ).toEqual(['delivery_exhausted', 'delivery_exhausted', 'endpoint_failing', 'endpoint_failing', 'endpoint_recovered']);
  const history = await account.api.data('GET', `/v1/webhook_endpoints/${endpoint.id}/history`);
  expect(history.filter(({ type }) => type === 'failure_mail_requested')).toHaveLength(1);
});

const mailsTo = (address) => mails.filter(({ to }) => to.value[0].address === address);
const newsOf = ({ id }) => billhook.sql('SELECT * FROM subscription.news WHERE account_id = $1', [id]);
const isAllTold = async (account) => (await newsOf(account)).every(({ noticed_at }) => noticed_at === null);

it('sends one mail for an outage of three endpoints, in the account’s language, with no token and no markup of theirs', async () => {
  const account = await billhook.account({ email: 'outage@acme.test', name: '<i>Acme</i> {brand}', locale: 'es' });
  const receiver = await Receiver.listen(
    ({ url }, response) => void response.writeHead(302, { location: `/login?back=${url}` }).end(url),
  );
  // Holds the mail back until all three have failed, however slow the machine is.
  await billhook.sql(`INSERT INTO subscription.mail_times SELECT $1, $2::bigint - n FROM generate_series(1, 12) n`, [
    account.id,
    Date.now(),
  ]);
  const endpoints = [];
  for (const path of ['/in/T0K3N-path', '/in?key=T0K3N-query', '/T0K3N-third']) {
    const url = new URL(path, receiver.url).href;
    const description = `<img src=x onerror=alert(1)> ${url}`;
    endpoints.push(await account.endpoint({ url }, { retry_schedule: [0, 0, 0, 0], description }));
  }
  await account.publish();
  const isHeld = ({ due_at, noticed_at }) => due_at - noticed_at > 60_000;
  await until(async () => (await newsOf(account)).filter(isHeld).length === 6);
  expect(mailsTo('outage@acme.test')).toEqual([]);
  await billhook.sql('DELETE FROM subscription.mail_times WHERE account_id = $1', [account.id]);
  await billhook.sql('UPDATE subscription.news SET due_at = 0 WHERE account_id = $1', [account.id]);

  const { subject, text, html, from } = await until(() => mailsTo('outage@acme.test')[0]);
  expect(await isAllTold(account)).toBe(true);
  expect([subject, from.value[0].name]).toEqual([
    `Los webhooks a ${new URL(receiver.url).host} están fallando`,
    'Facturo',
  ]);
  for (const fact of ['3 endpoints de webhooks de <i>Acme</i> {brand} en Facturo', 'una redirección', '<img src=x'])
    expect(text).toContain(fact);
  for (const { id } of endpoints)
    expect(text).toContain(
      `https://app.facturo.test/webhooks?from=mail&account=${account.id}&next=%2Fendpoints%2F${id}`,
    );
  expect(text + html).not.toMatch(/T0K3N|Billhook/);
  expect(html).not.toMatch(/<img|<i>/);
  for (const fact of ['lang="es"', 'background:#0b7285', 'href="https://docs.facturo.test/webhooks"', '&#60;img src=x'])
    expect(html).toContain(fact);
});

it('tells of an event that is given up between successes, and counts the next ones for a later mail', async () => {
  const account = await billhook.account({ email: 'lost@acme.test', locale: 'de' });
  const endpoint = await account.endpoint(await Receiver.listen(answering(200, 422, 200, 422)), { retry_schedule: [] });
  const publish = (attempts) =>
    account.publish().then((event) => account.attempts(endpoint, attempts).then(() => event));
  const [, lost] = [await publish(1), await publish(2), await publish(3)];
  const { subject, text } = await until(() => mailsTo('lost@acme.test')[0]);
  expect(subject).toMatch(/^1 Ereignis konnte nicht an /);
  expect(text).toContain(lost.id);
  expect(text).toContain(`${endpoint.id}%2Fevents`);

  await publish(4).then(() => publish(5));
  await until(async () => {
    const [{ details, due_at }] = await newsOf(account);
    return details.count === 2 && due_at > Date.now() + 60_000;
  });
  expect(mailsTo('lost@acme.test')).toHaveLength(1);
  await billhook.admin.delete(`/admin/v1/accounts/${account.id}`);
  expect(await newsOf(account)).toEqual([]);
});

it('sends a mail that release 0.1.0 has queued, and none to an account in shadow mode', async () => {
  const shadowed = await billhook.account({ email: 'shadow@acme.test' });
  const receiver = await Receiver.listen(() => undefined);
  const endpoint = await shadowed.endpoint(receiver, { retry_schedule: [], timeout_seconds: 2 });
  await shadowed.publish();
  await until(() => receiver.requests.length === 1);
  await billhook.admin.data('PUT', `/admin/v1/accounts/${shadowed.id}`, {
    name: 'Shadow',
    email: 'shadow@acme.test',
    shadow: true,
  });
  await shadowed.attempts(endpoint, 1);
  await until(async () => (await newsOf(shadowed)).length === 1 && isAllTold(shadowed));

  for (const { id } of [shadowed, await billhook.account({ email: 'old@acme.test' })])
    await billhook.sql(`INSERT INTO subscription.mails (account_id, subject, body) VALUES ($1, 'Old', 'Text')`, [id]);
  expect(await until(() => mailsTo('old@acme.test')[0])).toMatchObject({ subject: 'Old', html: false });
  expect(mailsTo('shadow@acme.test')).toEqual([]);
});

it('disables on a 410 while the mail server is down, and mails once it is back, past a mail that is refused', async () => {
  await stopSmtp();
  const endpoints = [];
  for (const email of ['nobody@acme.test', 'ap@acme.test']) {
    const account = await billhook.account({ email });
    const endpoint = await account.endpoint(await Receiver.listen(answering(410)), { disable_on_gone: true });
    await account.publish();
    expect(await disabled(account, endpoint)).toBe('gone');
    endpoints.push(endpoint);
  }
  await startSmtp();
  expect((await until(() => mailsAbout(endpoints[1])[0])).subject).toMatch(/disabled/);
  await until(() =>
    noticesAbout(endpoints[1]).some(
      ({ type, data }) => type === 'billhook.endpoint_disabled' && data.reason === 'gone',
    ),
  );
});

it("disables after the operator's number of days with no mail server set, under the operator's own brand", async () => {
  await billhook.restart('SIGTERM', {
    SMTP_URL: '',
    BILLHOOK_DISABLE_AFTER_DAYS: '0.00001',
    BILLHOOK_HEADER_PREFIX: 'Acme-',
    BILLHOOK_KEY_PREFIX: 'acme_',
    BILLHOOK_KEEP_REPLY_BODIES: 'false',
  });
  const account = await billhook.account({ email: 'ap@acme.test' });
  const receiver = await Receiver.listen((_, response) => void response.writeHead(500).end('private'));
  const endpoint = await account.endpoint(receiver, { retry_schedule: [1, 3600] });
  await account.publish();

  expect(await disabled(account, endpoint)).toBe('failing');
  expect((await account.attempts(endpoint, 2))[0].response_body_truncated).toBeNull();
  expect(account.api.headers.authorization).toMatch(/^Bearer acme_live_/);
  expect(Object.keys(receiver.requests[0].headers).filter((name) => name.endsWith('signature'))).toEqual([
    'acme-signature',
  ]);
});

it('does not count a pause as failing time, and warns once before disabling, though no attempt is made', async () => {
  const limitMs = 8640;
  await billhook.restart('SIGTERM', {
    BILLHOOK_DISABLE_AFTER_DAYS: '0.0001',
    BILLHOOK_MAIL_LINK_URL: '',
    SMTP_URL: `smtp://127.0.0.1:${smtpPort}`,
  });
  const idle = await billhook.account({ email: 'idle@acme.test', locale: 'cs' });
  await idle.endpoint(await Receiver.listen(answering(503)), { retry_schedule: [3600] });
  await idle.publish();
  const account = await billhook.account();
  const endpoint = await account.endpoint(await Receiver.listen(answering(500)), { retry_schedule: [3600] });
  await account.publish().then(() => account.attempts(endpoint, 1));
  await account.update(endpoint, { status: 'paused' });
  const pausedAt = Date.now();
  await account.publish();
  await until(() => Date.now() > pausedAt + limitMs);
  await account.update(endpoint, { status: 'enabled' });
  await account.attempts(endpoint, 2);
  await billhook.settled();
  expect(await account.api.data('GET', `/v1/webhook_endpoints/${endpoint.id}`)).toMatchObject({
    disabled_reason: null,
  });
  expect((await until(() => mailsTo('idle@acme.test')[0])).subject).toMatch(/budou brzy vypnuty$/);
  expect(mailsTo('idle@acme.test')[0].text).toContain(`${billhook.url}/dashboard/endpoints/`);
  expect([mailsTo('idle@acme.test').length, await isAllTold(idle)]).toEqual([1, true]);
});
