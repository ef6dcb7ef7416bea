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
  billhook = await Billhook.start({ SMTP_URL: `smtp://127.0.0.1:${smtpPort}` });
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
  for (const fact of [receiver.url, `invoice.paid ${event.id}`, 'Last status: 500', 'The receiver answered 500.'])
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

it('does not count a pause as failing time', async () => {
  const limitMs = 8640;
  await billhook.restart('SIGTERM', { BILLHOOK_DISABLE_AFTER_DAYS: '0.0001' });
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
});
