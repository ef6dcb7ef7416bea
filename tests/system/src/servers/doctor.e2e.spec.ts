import path from 'node:path';
import { examinePostgres } from '@billhook/database';
import {
  BillhookProcess,
  ownSpace,
  PGBOUNCER,
  queryOnce,
  scratchFolder,
  startPgBouncer,
  uniqueName,
  until,
} from '@billhook/testing';
import pg from 'pg';
import { Authority } from '../deploy/support/authority';
import { MailServer } from './mail-server';

const folder = scratchFolder();
const authority = new Authority(path.join(folder, 'authority'));
const certificate = authority.issue('mail');
const servers: MailServer[] = [];
afterAll(() => Promise.all(servers.map((server) => server.close())));

async function run(args, variables) {
  const command = new BillhookProcess(args, { BILLHOOK_DATA_DIR: folder, ...variables });
  return { status: await command.exited, stdout: command.stdout, output: command.output };
}

async function mailServer(options: object = certificate) {
  const server = await MailServer.listen(options);
  servers.push(server);
  return server;
}

const problemsIn = (findings) =>
  Object.fromEntries(findings.filter(({ ok }) => !ok).map(({ subject, message }) => [subject, message]));

it('finds no problem on sound servers, and leaves them as they were', async () => {
  const [space, mail] = await Promise.all([ownSpace(), mailServer()]);
  const variables = { ...space, SMTP_URL: mail.url, SMTP_CA_FILE: authority.file };
  const { status, stdout } = await run(['doctor'], variables);
  expect([status, stdout.split('\n').at(-2)]).toEqual([0, 'No problems.']);
  for (const line of [/PostgreSQL encoding: UTF-8/, /events\.invoice: Does not exist yet/, /Mail relay: It takes mail/])
    expect(stdout).toMatch(line);
  expect(await queryOnce(space.DATABASE_URL, `SELECT FROM pg_tables WHERE tablename = 'migrations'`)).toEqual([]);
  expect([mail.asked, mail.delivered]).toEqual([['postmaster@example.com'], []]);
});

it('names each problem in a line, with what to do and without a password', async () => {
  const [name, mail] = [uniqueName('test_'), await mailServer()];
  const server = process.env.TEST_DATABASE_URL;
  for (const statement of [
    `CREATE ROLE ${name} LOGIN PASSWORD 'hush-hush' CONNECTION LIMIT 5`,
    `CREATE DATABASE ${name} ENCODING 'LATIN1' TEMPLATE template0`,
    `ALTER DATABASE ${name} SET default_transaction_read_only = on`,
  ])
    await queryOnce(server, statement);
  mail.refusals.set('ap@far.test', '554 5.7.1 Relay access denied');
  const { status, stdout, output } = await run(['doctor', '--json', '--mail-to', 'ap@far.test'], {
    DATABASE_URL: Object.assign(new URL(name, server), { username: name, password: 'hush-hush' }).href,
    KAFKA_BROKERS: '127.0.0.1:1',
    SMTP_URL: mail.url,
    SMTP_CA_FILE: authority.file,
    BILLHOOK_PARTITONS: '3',
  });
  expect(problemsIn(JSON.parse(stdout))).toEqual({
    BILLHOOK_PARTITONS: expect.stringContaining('Is not a setting'),
    'PostgreSQL encoding': expect.stringMatching(/LATIN1.*CREATE DATABASE/),
    'PostgreSQL writes': expect.stringMatching(/read-only.*primary/),
    'PostgreSQL rights': `Run GRANT CREATE ON DATABASE ${name} TO ${name}.`,
    'PostgreSQL connections': expect.stringMatching(/5 are allowed. Raise/),
    'Kafka broker 127.0.0.1:1': expect.stringContaining('Start it'),
    'Mail relay': expect.stringMatching(/Relay access denied.*Allow Billhook to relay/),
  });
  expect(status).toBe(1);
  expect(output).not.toContain('hush-hush');
});

it.each([
  ['an unknown authority', certificate, '', {}, 'Mail connection', /certificate.*SMTP_CA_FILE/],
  [
    'no TLS where it is required',
    { disabledCommands: ['STARTTLS'] },
    '?requireTLS=true',
    {},
    'Mail connection',
    /STARTTLS/,
  ],
  ['a wrong password', certificate, '', { SMTP_CA_FILE: authority.file }, 'Mail login', /Wrong password.*SMTP_URL/],
])('finds a mail server with %s', async (_, options, query, variables, subject, message) => {
  const mail = await mailServer(options);
  mail.password = 'changed';
  const { stdout } = await run(['doctor', '--json'], { SMTP_URL: mail.url + query, ...variables });
  expect(problemsIn(JSON.parse(stdout))).toEqual({ [subject]: expect.stringMatching(message) });
  expect(mail.logins).toHaveLength(subject === 'Mail login' ? 1 : 0);
});

it('names the session that holds Billhook up', async () => {
  const { DATABASE_URL } = await ownSpace();
  const [holder, waiter] = ['psql', 'billhook dispatcher'].map(
    (application_name) => new pg.Client({ connectionString: DATABASE_URL, application_name }),
  );
  await Promise.all([holder.connect(), waiter.connect()]);
  await holder.query('BEGIN');
  const [{ pid }] = (await holder.query('SELECT pg_backend_pid() AS pid, pg_advisory_xact_lock(1)')).rows;
  const waiting = waiter.query('SELECT pg_advisory_xact_lock(1)');
  const { locks } = await until(async () => {
    const problems = problemsIn(await examinePostgres(DATABASE_URL, []));
    return problems.locks && problems;
  }).finally(() => holder.end().then(() => waiting.then(() => waiter.end())));
  expect(locks).toContain(`pg_terminate_backend(${pid})`);
});

(PGBOUNCER ? it : it.skip)('accepts PgBouncer, if installed, in every mode but that of statements', async () => {
  const found = {};
  for (const pool_mode of ['session', 'transaction', 'statement']) {
    const bouncer = await startPgBouncer(process.env.TEST_DATABASE_URL ?? '', { pool_mode });
    const findings = await examinePostgres(bouncer.url, ['own']).finally(() => bouncer.stop());
    expect(findings[0].message).toContain('through a pooler');
    found[pool_mode] = problemsIn(findings);
  }
  expect(found).toEqual({
    session: {},
    transaction: {},
    statement: { transactions: expect.stringContaining('pool_mode') },
  });
});

it('does not pass when it has nothing to check', async () => {
  expect(await run(['doctor'], {})).toMatchObject({ status: 2, output: expect.stringContaining('nothing to check') });
});

it("lists the topics of the catalog's families and of planned ones, with no broker to ask", async () => {
  const { DATABASE_URL } = await ownSpace();
  await run(['migrate'], { DATABASE_URL });
  await queryOnce(
    DATABASE_URL,
    `INSERT INTO event_catalog.event_types (name, description, status, names)
     VALUES ('parcel.sent', '', 'available', '{}'), ('fax.sent', '', 'retired', '{}')`,
  );
  const variables = { DATABASE_URL, BILLHOOK_TOPIC_PREFIX: 'acme.', BILLHOOK_PARTITIONS: '12' };
  const [json, text, wrong] = await Promise.all([
    run(['topics', '--json', '--families', 'lease'], variables),
    run(['topics'], variables),
    run(['topics', '--families', 'Not one'], variables),
  ]);
  const { topics, groups, rights } = JSON.parse(json.stdout);
  const names = topics.map(({ name }) => name.replace('acme.', ''));
  expect(names).toEqual(expect.arrayContaining(['events.invoice', 'events.billhook', 'events.parcel', 'events.lease']));
  expect(names).not.toContain('events.fax');
  expect(groups).toContain('acme.delivery-log');
  expect(rights).toContainEqual(expect.objectContaining({ resource: 'group', prefix: 'acme.', operations: ['Read'] }));
  expect(text.stdout).toMatch(/^acme\.endpoints +\d+ +.*cleanup\.policy=compact/m);
  expect(text.stdout).toMatch(/^acme\.events\.parcel +12 /m);
  expect(text.stdout).toMatch(/^topic +Read,Write/m);
  expect(wrong.status).toBe(2);
});
