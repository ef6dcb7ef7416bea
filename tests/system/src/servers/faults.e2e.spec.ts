// One instance, behind PgBouncer where that is installed, meets each fault of its servers and clients in turn.
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect } from 'node:net';
import path from 'node:path';
import { AttemptBatch, encodeRecord } from '@billhook/contracts';
import { newId } from '@billhook/domain';
import { freePorts } from '@billhook/embedded-servers';
import {
  ADMIN_KEY,
  answering,
  Billhook,
  ownSpace,
  PGBOUNCER,
  queryOnce,
  Receiver,
  scratchFolder,
  startPgBouncer,
  until,
} from '@billhook/testing';
import pg from 'pg';
import { Authority } from '../deploy/support/authority';
import { withKafka } from '../operations/direct-kafka';
import { MAIL_PASSWORD, MailServer } from './mail-server';

let billhook, bouncer, space, mail, grpcPort, healthPort;
const sql = (text, parameters?) => queryOnce(space.DATABASE_URL, text, parameters);
const publish = (account, fields = {}) =>
  billhook.admin.post('/admin/v1/events', { account_id: account.id, type: 'invoice.paid', data: {}, ...fields });
const itWithPgBouncer = PGBOUNCER ? it : it.skip;

beforeAll(async () => {
  space = await ownSpace();
  bouncer = PGBOUNCER && (await startPgBouncer(space.DATABASE_URL, { default_pool_size: 12, server_round_robin: 1 }));
  const authority = new Authority(path.join(scratchFolder(), 'authority'));
  mail = await MailServer.listen(authority.issue('mail'));
  [grpcPort, healthPort] = await freePorts(2);
  billhook = await Billhook.startEmbedded({
    ...space,
    ...(bouncer && { DATABASE_URL: bouncer.url }),
    BILLHOOK_PARTITIONS: '1',
    BILLHOOK_PUBLISH_GRPC_PORT: String(grpcPort),
    BILLHOOK_HEALTH_PORT: String(healthPort),
    SMTP_URL: mail.url,
    BILLHOOK_MAIL_GATHER_SECONDS: '0',
    SMTP_CA_FILE: authority.file,
  });
});
afterAll(async () => {
  await billhook.stop();
  await Promise.all([bouncer?.stop(), mail.close()]);
});

describe('PostgreSQL', () => {
  itWithPgBouncer('accepts, orders, retries, logs and erases behind PgBouncer, if installed', async () => {
    const account = await billhook.account();
    const receiver = await Receiver.listen(answering(500, 200));
    const endpoint = await account.endpoint(receiver, { ordered: true, retry_schedule: [0] });
    await Promise.all(
      Array.from({ length: 100 }, (_, n) => account.publish('invoice.paid', '{}', { aggregate_id: `inv_${n % 10}` })),
    );
    await account.attempts(endpoint, 101);
    expect(receiver.requests).toHaveLength(101);
    expect(new Set(receiver.requests.map(({ json }) => json.id)).size).toBe(100);
    expect((await billhook.admin.delete(`/admin/v1/accounts/${account.id}`)).status).toBeLessThan(300);
    expect(billhook.process.output).not.toMatch(/"level":"error"/);
  });

  it('refuses only the publish whose row the server refuses', async () => {
    const [good, bad] = await Promise.all([billhook.account(), billhook.account()]);
    await sql(`ALTER TABLE event_catalog.events ADD CHECK (correlation_id <> 'checked'),
                 ADD CHECK (CASE WHEN correlation_id = 'huge' THEN (sequence + 99999)::smallint > 0 END)`);
    const faults = { 7: 'checked', 20: 'huge' };
    const answers = await Promise.all(
      Array.from({ length: 30 }, (_, n) => (faults[n] ? publish(bad, { correlation_id: faults[n] }) : publish(good))),
    );
    expect(answers.map(({ status }) => status)).toEqual(answers.map((_, n) => ({ 7: 500, 20: 422 })[n] ?? 202));
    const sequences = (await good.api.all('/v1/events')).map(({ sequence }) => sequence);
    expect(sequences.sort((a, b) => a - b)).toEqual(Array.from({ length: 28 }, (_, n) => n + 1));
    await billhook.process.printed(new RegExp(`${bad.id}.*PostgreSQL refuses an event`));
  });

  it('logs the attempts around those that the server refuses, and keeps those as dead letters', async () => {
    const account = await billhook.account();
    const endpoint = await account.endpoint(await Receiver.listen(), { enabled_events: ['invoice.created'] });
    const event = await account.publish();
    const attempt = (fields) => ({
      ...{ id: newId(), accountId: account.id, livemode: true, endpointId: endpoint.id, dialect: 'factuarea' },
      ...{ eventId: event.id, eventType: 'invoice.paid', eventName: 'invoice.paid', eventSequence: 1, attempt: 1 },
      ...{ status: 'failed_permanently', trigger: 'replay', createdAt: Date.now(), completedAt: Date.now(), ...fields },
    });
    const attempts = [
      attempt({ responseBody: 'It’s 💶' }),
      attempt({ nextRetryAt: -Number.MAX_SAFE_INTEGER }),
      attempt({ responseBody: 'a\0b', errorMessage: 'c\0' }),
      attempt({ completedAt: -Number.MAX_SAFE_INTEGER }),
      attempt({ responseBody: 'last' }),
    ];
    const value = encodeRecord(AttemptBatch, AttemptBatch.fromPartial({ attempts }));
    await withKafka(billhook.variables, (kafka) =>
      kafka.send([{ topic: kafka.topics.attempts.name, key: account.id, value }]),
    );

    const letters = await until(async () => {
      const found = await billhook.admin.data('GET', '/admin/v1/dead_letters');
      return found.length === 2 && found;
    });
    expect(letters.map(({ reason }) => reason)).toEqual(
      [1, 3].map((n) => expect.stringContaining(`PostgreSQL refuses the attempt ${attempts[n].id}`)),
    );
    const rows = await sql('SELECT response_body FROM delivery_log.attempts WHERE endpoint_id = $1 ORDER BY id', [
      endpoint.id,
    ]);
    expect(rows.map((row) => row.response_body).sort()).toEqual(['It’s 💶', 'a\uFFFDb', 'last']);
    await until(async () => (await sql('SELECT FROM delivery_log.outbox')).length === 0);
  });

  it('turns away only the account whose feed is locked, and loses nothing of it from Kafka', async () => {
    const [free, held] = await Promise.all([billhook.account(), billhook.account()]);
    const holder = new pg.Client(space.DATABASE_URL);
    await holder.connect();
    try {
      await holder.query('BEGIN');
      await holder.query('SELECT FROM event_catalog.feeds WHERE account_id = $1 FOR UPDATE', [held.id]);
      const value = Buffer.from(JSON.stringify({ account_id: held.id, type: 'invoice.paid', data: {} }));
      await withKafka(billhook.variables, (kafka) =>
        kafka.send([{ topic: kafka.topics.publish.name, key: held.id, value }]),
      );
      const answers = await Promise.all([free, held, free, held].map((account) => publish(account)));
      expect(answers.map(({ status }) => status)).toEqual([202, 503, 202, 503]);
      await billhook.process.printed(/Cannot handle records of \S+publish/);
    } finally {
      await holder.end();
    }
    await until(async () => (await held.api.all('/v1/events')).length === 1);
    expect((await publish(held)).status).toBe(202);
  });

  itWithPgBouncer('answers 503 while PgBouncer, if installed, is frozen', async () => {
    const account = await billhook.account();
    process.kill(bouncer.pid, 'SIGSTOP');
    try {
      const answers = await Promise.all([publish(account), account.api.get('/v1/events')]);
      // The services' own words: a call that ran into its deadline is worded otherwise.
      for (const { status, text } of answers)
        expect([status, text]).toEqual([503, expect.stringContaining('The storage is not')]);
    } finally {
      process.kill(bouncer.pid, 'SIGCONT');
    }
    await until(async () => (await publish(account)).status === 202);
  });

  it('is not ready while the server is read-only, and recovers by itself', async () => {
    const name = new URL(space.DATABASE_URL).pathname.slice(1);
    const failOver = async (readOnly) => {
      const server = process.env.TEST_DATABASE_URL;
      await queryOnce(server, `ALTER DATABASE ${name} SET default_transaction_read_only = ${readOnly}`);
      await queryOnce(server, 'SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1', [name]);
    };
    const account = await billhook.account();
    await failOver(true);
    try {
      await until(async () => (await billhook.http.get('/readyz')).text.includes('PostgreSQL is read-only'));
      expect([(await billhook.http.get('/readyz')).status, (await publish(account)).status]).toEqual([503, 503]);
      expect((await billhook.http.get('/healthz')).status).toBe(200);
    } finally {
      await failOver(false);
    }
    await until(async () => (await billhook.http.get('/readyz')).status === 200);
    await until(async () => (await publish(account)).status === 202);
  });
});

describe('mail', () => {
  /** From one piece of news. A 410 would be two, a disable and a last attempt, and without gathering at times two mails. */
  async function queueMail(email) {
    const account = await billhook.account({ email });
    await account.endpoint(await Receiver.listen(answering(500)), { retry_schedule: [1] });
    await account.publish();
    return account.id;
  }
  const waitingAccounts = async () =>
    (await sql('SELECT account_id FROM subscription.mails')).map((row) => row.account_id);

  it('backs off after a refused login, and then sends over TLS that a private authority vouches for', async () => {
    mail.password = 'changed';
    await queueMail('first@acme.test');
    await until(() => mail.logins.length > 0);
    mail.password = MAIL_PASSWORD;
    await queueMail('second@acme.test');
    await until(() => mail.delivered.length === 2);
    expect(mail.logins[1] - mail.logins[0]).toBeGreaterThan(4900);
    expect(mail.delivered.map(({ secure }) => secure)).toEqual([true, true]);
    expect(billhook.process.output).toMatch(/Wrong password.*check SMTP_URL/);
  });

  it('keeps a mail whose relay is denied, drops one for an unknown user, and lets neither hold up a third', async () => {
    mail.refusals
      .set('far@acme.test', '554 5.7.1 Relay access denied')
      .set('nobody@acme.test', '550 5.1.1 No such user');
    const kept = await queueMail('far@acme.test');
    await Promise.all([queueMail('nobody@acme.test'), queueMail('third@acme.test')]);
    await until(() => ['far', 'nobody', 'third'].every((name) => mail.asked.includes(`${name}@acme.test`)));
    await until(async () => String(await waitingAccounts()) === kept);
    await billhook.process.printed(/Relay access denied.*which is kept/);
    mail.refusals.clear();
    await until(async () => {
      await sql(`UPDATE subscription.mails SET due_at = now() WHERE due_at < now() + interval '1 minute'`);
      return mail.delivered.length === 4;
    });
    expect(mail.delivered.slice(2).map(({ to }) => to)).toEqual(['third@acme.test', 'far@acme.test']);
  });
});

it('stops although clients are silent or half-way through a request, and still answers the request that it is working on', async () => {
  const account = await billhook.account();
  const { promise: released, resolve: release } = Promise.withResolvers<void>();
  const receiver = await Receiver.listen((_, response) => void released.then(() => response.writeHead(200).end()));
  const endpoint = await account.endpoint(receiver);
  const ping = account.api.post(`/v1/webhook_endpoints/${endpoint.id}/ping`);
  await until(() => receiver.requests.length === 1);

  const stall = async (port, text = '') => {
    const socket = connect({ port: Number(port), host: '127.0.0.1', allowHalfOpen: true }).on('error', () => undefined);
    await once(socket, 'connect');
    socket.resume().write(text);
    return socket;
  };
  const { port } = new URL(billhook.url);
  const head = `POST /admin/v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${ADMIN_KEY}\r\n`;
  const halfBody = `${head}Content-Type: application/json\r\nContent-Length: 100\r\n\r\n{"a":`;
  const onHttp = await Promise.all([stall(port), stall(port, head), stall(port, halfBody)]);
  const others = await Promise.all([stall(grpcPort), stall(healthPort), stall(healthPort, halfBody)]);
  const session = connectHttp2(`http://127.0.0.1:${grpcPort}`).on('error', () => undefined);
  const headers = { ':method': 'POST', ':path': '/billhook.v1.Publisher/Publish', 'content-type': 'application/grpc' };
  const call = session.request(headers).on('error', () => undefined);
  await new Promise((resolve) => call.write(Buffer.from([0, 0, 0, 0, 100, 1]), resolve));
  await billhook.http.get('/healthz');

  const cutOff = onHttp.map((socket) => new Promise((resolve) => socket.on('end', resolve).on('close', resolve)));
  const exited = billhook.process.stop();
  await Promise.all(cutOff);
  release();
  expect((await ping).status).toBe(200);
  expect(await exited).toBe(0);
  for (const client of [...onHttp, ...others, session]) client.destroy();
});
