import { freePorts } from '@billhook/embedded-servers';
import { Billhook, BillhookProcess, ownSpace, queryOnce, Receiver, type TestAccount, until } from '@billhook/testing';
import pg from 'pg';

const TABLE = 'shop.order';
const OUTBOX = 'shop."order"';

let billhook: Billhook;
let vendorUrl: string;
const clients: pg.Client[] = [];

beforeAll(async () => {
  vendorUrl = (await ownSpace()).DATABASE_URL;
  billhook = await Billhook.start({ BILLHOOK_OUTBOX_DATABASE_URL: vendorUrl, BILLHOOK_OUTBOX_TABLE: TABLE });
});
afterAll(async () => {
  await Promise.all(clients.map((client) => client.end()));
  await billhook.stop();
});

async function transaction(): Promise<pg.Client> {
  const client = new pg.Client(vendorUrl);
  clients.push(client);
  await client.connect();
  await client.query('BEGIN');
  return client;
}

async function insert({ id }: TestAccount, fields: object, client?: pg.Client): Promise<void> {
  const row = { account_id: id, type: 'invoice.paid', ...fields };
  const places = Object.keys(row).map((_, index) => `$${index + 1}`);
  const text = `INSERT INTO ${OUTBOX} (${Object.keys(row)}) VALUES (${places})`;
  await (client ? client.query(text, Object.values(row)) : queryOnce(vendorUrl, text, Object.values(row)));
}

async function drained(): Promise<void> {
  await until(
    async () => (await queryOnce(vendorUrl, `SELECT FROM ${OUTBOX} WHERE refused_at IS NULL LIMIT 1`)).length === 0,
  );
}

async function documentsOf(account: TestAccount): Promise<string[]> {
  await drained();
  return (await account.api.all('/v1/events')).map(({ aggregate_id }) => aggregate_id);
}

async function doctor(): Promise<string> {
  const command = new BillhookProcess(['doctor'], {
    BILLHOOK_OUTBOX_DATABASE_URL: vendorUrl,
    BILLHOOK_OUTBOX_TABLE: TABLE,
  });
  await command.exited;
  return command.stdout;
}

it('says that the table is missing, and goes on once the printed SQL has made it', async () => {
  await until(async () => (await billhook.http.get('/readyz')).text.includes('billhook outbox-sql'));
  expect((await billhook.http.get('/readyz')).body.status).toBe('degraded');
  expect(await doctor()).toMatch(/PROBLEM +Outbox table: .*does not exist/);

  const command = billhook.command(['outbox-sql', '--table', TABLE]);
  expect(await command.exited).toBe(0);
  await queryOnce(vendorUrl, `CREATE SCHEMA shop; ${command.stdout}; ${command.stdout}`);
  await until(async () => (await billhook.http.get('/readyz')).body.status === 'ok');
  expect(await doctor()).toContain('No problems');
  expect(await billhook.command(['outbox-sql', '--table', 'a"; DROP']).exited).not.toBe(0);
});

it("delivers a row's fields, and its payload byte for byte", async () => {
  const account = await billhook.account();
  const receiver = await Receiver.listen();
  await account.endpoint(receiver);
  const data = '{"z": 10.50,\n "a":12345678901234567890,"a":"Muñoz 😀 \\u0000"}';
  await insert(account, {
    ...{ data, aggregate_id: 7, document_references: ['2026-1'], company_id: 'north', correlation_id: 'c' },
    ...{ event_id: 'evt_1', event_created: '2020-01-02 04:04:05.678+01', renditions: '{"faktoora":{}}' },
  });
  const [{ body, json }] = await receiver.received(1);
  expect(body.toString()).toContain(`"data":${data}}`);
  expect(json).toMatchObject({ id: 'evt_1', aggregate_id: '7', references: ['2026-1'], company_id: 'north' });
  expect((await account.api.data('GET', '/v1/events/evt_1')).created).toBe('2020-01-02T03:04:05Z');
});

it('takes a row that commits late, and none that is rolled back', async () => {
  const account = await billhook.account();
  const [late, undone] = [await transaction(), await transaction()];
  await insert(account, { aggregate_id: 'late' }, late);
  await insert(account, { aggregate_id: 'undone' }, undone);
  await insert(account, { aggregate_id: 'prompt' });
  expect(await documentsOf(account)).toEqual(['prompt']);
  await undone.query('ROLLBACK');
  await late.query('COMMIT');
  expect(await documentsOf(account)).toEqual(['prompt', 'late']);
});

it('sets refused rows aside with their reasons, and takes one that is mended', async () => {
  const account = await billhook.account();
  const faults = [
    ['type', { type: 'no.such_😀' }],
    ['account_id', { account_id: 'nobody' }],
    ['data', { data: '{"cut":' }],
    ['data', { data: '' }],
    ['data', { data: `{"a":"${'x'.repeat(5 << 20)}"}` }],
    ['renditions', { renditions: '{},"type":"invoice.sent"' }],
    ['references', { document_references: ['a', null] }],
    ['company_id', { company_id: 'x'.repeat(10_000) }],
    ['created', { event_created: 'infinity' }],
  ] as const;
  const client = await transaction();
  for (const [, fields] of faults) await insert(account, { aggregate_id: 'bad', ...fields }, client);
  await insert(account, { aggregate_id: 'good' }, client);
  await client.query('COMMIT');
  expect(await documentsOf(account)).toEqual(['good']);

  const refused = await queryOnce(vendorUrl, `SELECT refused_param, refused_reason FROM ${OUTBOX} ORDER BY id`);
  expect(refused.map(({ refused_param }) => refused_param)).toEqual(faults.map(([param]) => param));
  expect(refused[0].refused_reason).toContain('is not in the event catalog');
  expect(await doctor()).toMatch(/PROBLEM +Outbox refused rows: 9/);
  await queryOnce(
    vendorUrl,
    `UPDATE ${OUTBOX} SET type = 'invoice.paid', refused_at = NULL WHERE refused_param = 'type'`,
  );
  expect(await documentsOf(account)).toEqual(['good', 'bad']);
});

it('makes one event of each row, in order, when it is killed between accepting and deleting, and with two instances', async () => {
  const account = await billhook.account();
  await billhook.process.stop('SIGTERM');
  await queryOnce(
    vendorUrl,
    `INSERT INTO ${OUTBOX} (account_id, type, aggregate_id) SELECT $1, 'invoice.paid', n FROM generate_series(1, 1500) n`,
    [account.id],
  );
  // Lets a round read its rows, and holds up their deletion.
  const blocker = await transaction();
  await blocker.query(`SELECT FROM ${OUTBOX} WHERE aggregate_id = '1' FOR UPDATE`);
  await billhook.boot();
  await until(async () => (await account.api.data('GET', '/v1/events')).length > 0);
  await billhook.restart('SIGKILL');

  const [port] = await freePorts(1);
  await billhook
    .command(['serve', 'event-catalog'], { ...billhook.variables, BILLHOOK_GRPC_PORT: String(port) })
    .printed(/Serving/);
  await blocker.query('ROLLBACK');
  expect(await documentsOf(account)).toEqual(Array.from({ length: 1500 }, (_, index) => String(index + 1)));
}, 120_000);
