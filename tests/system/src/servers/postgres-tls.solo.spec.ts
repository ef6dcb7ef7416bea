import { spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import path from 'node:path';
import { pipeline } from 'node:stream';
import { connect as connectTls, TLSSocket } from 'node:tls';
import { Database, examinePostgres } from '@billhook/database';
import { startPostgres } from '@billhook/embedded-servers';
import { createLog } from '@billhook/telemetry';
import { BillhookProcess, queryOnce, scratchFolder, until } from '@billhook/testing';
import { Authority } from '../deploy/support/authority';

const folder = scratchFolder();
const authority = new Authority(path.join(folder, 'authority'));
const stranger = new Authority(path.join(folder, 'stranger'));
const client = authority.issue('certified');
const [CA, WRONG_CA] = [authority, stranger].map(({ file }) => `sslrootcert=${file}`);
const PSQL_VERSION = Number(/\d+/.exec(spawnSync('psql', ['--version'], { encoding: 'utf8' }).stdout ?? '')?.[0]);
/** Each user is let in by another rule. The certificate names `localhost`, and not `127.0.0.1`. */
const RULES = {
  billhook: 'hostssl all billhook all scram-sha-256',
  either: 'host all either all scram-sha-256',
  plain: 'hostnossl all plain all scram-sha-256',
  clear: 'hostssl all clear all password',
  trusted: 'hostssl all trusted all trust',
  certified: 'hostssl all certified all cert',
};
let secured, unsecured;

function urlOf(place: string, query: string): string {
  const [user, host] = place.split('@');
  const { url } = user === 'no TLS' ? unsecured : secured;
  return Object.assign(new URL(url), { hostname: host, search: query }, user in RULES && { username: user }).href;
}

beforeAll(async () => {
  [secured, unsecured] = await Promise.all([
    startPostgres({ dataDir: path.join(folder, 'secured'), disposable: true, tls: authority.issue('postgres') }),
    startPostgres({ dataDir: path.join(folder, 'unsecured'), disposable: true }),
  ]);
  const admin = `${secured.url}?sslmode=no-verify`;
  for (const user of Object.keys(RULES).slice(1))
    await queryOnce(admin, `CREATE ROLE ${user} SUPERUSER LOGIN PASSWORD '${new URL(admin).password}'`);
  const cluster = path.join(folder, 'secured', 'cluster');
  writeFileSync(path.join(cluster, 'pg_hba.conf'), `${Object.values(RULES).join('\n')}\n`);
  copyFileSync(authority.file, path.join(cluster, 'ca.crt'));
  chmodSync(path.join(cluster, 'ca.crt'), 0o644);
  await queryOnce(admin, `ALTER SYSTEM SET ssl_ca_file = 'ca.crt'`);
  await queryOnce(admin, 'SELECT pg_reload_conf()');
  await until(() => queryOnce(urlOf('trusted@localhost', 'sslmode=no-verify'), 'SELECT 1'));
});
afterAll(async () => {
  await Promise.all([secured.stop(), unsecured.stop()]);
  rmSync(folder, { recursive: true });
});

async function outcomeOf(url: string): Promise<string> {
  const [connection, tls] = await examinePostgres(url, []);
  if (!connection.ok) return `refused: ${connection.message}`;
  return tls.message.startsWith('Not used') ? 'plain' : 'TLS';
}

function outcomeForPsql(url: string): string {
  const text = `SELECT CASE WHEN ssl THEN 'TLS' ELSE 'plain' END FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;
  const env = { PATH: process.env.PATH, HOME: folder };
  return spawnSync('psql', ['-XwAtc', text, url], { env, encoding: 'utf8' }).stdout.trim() || 'refused';
}

const AS_PSQL = [
  ['either@localhost', '', 'TLS'],
  ['plain@localhost', '', 'plain'],
  ['no TLS@localhost', '', 'plain'],
  ['either@localhost', 'sslmode=disable', 'plain'],
  ['billhook@localhost', 'sslmode=disable', 'refused'],
  ['billhook@localhost', 'sslmode=allow', 'TLS'],
  ['no TLS@localhost', 'sslmode=allow', 'plain'],
  ['either@localhost', 'sslmode=prefer', 'TLS'],
  ['plain@localhost', 'sslmode=prefer', 'plain'],
  ['no TLS@localhost', 'sslmode=prefer', 'plain'],
  ['no TLS@localhost', `sslmode=prefer&${CA}`, 'plain'],
  ['billhook@127.0.0.1', 'sslmode=require', 'TLS'],
  ['no TLS@localhost', 'sslmode=require', 'refused'],
  ['billhook@127.0.0.1', `sslmode=require&${CA}`, 'TLS'],
  ['billhook@localhost', `sslmode=require&${WRONG_CA}`, 'refused'],
  ['billhook@127.0.0.1', `sslmode=verify-ca&${CA}`, 'TLS'],
  ['trusted@localhost', `sslmode=verify-ca&${CA}`, 'TLS'],
  ['billhook@localhost', `sslmode=verify-ca&${WRONG_CA}`, 'refused'],
  ['billhook@localhost', 'sslmode=verify-ca', 'refused'],
  ['billhook@localhost', `sslmode=verify-full&${CA}`, 'TLS'],
  ['billhook@127.0.0.1', `sslmode=verify-full&${CA}`, 'refused'],
  ['billhook@localhost', `sslmode=verify-full&${WRONG_CA}`, 'refused'],
  ['billhook@localhost', 'sslmode=verify-full', 'refused'],
  ['billhook@localhost', 'sslmode=verify-full&sslrootcert=/no/such/file', 'refused'],
  ['billhook@localhost', 'sslrootcert=system', 'refused'],
  ['billhook@localhost', 'sslmode=require&sslrootcert=system', 'refused'],
  ['billhook@localhost', 'sslmode=sometimes', 'refused'],
  ['certified@localhost', `sslmode=verify-full&${CA}&sslcert=${client.certFile}&sslkey=${client.keyFile}`, 'TLS'],
  ['certified@localhost', `sslmode=verify-full&${CA}`, 'refused'],
];
const shown = (rows: string[][]) => rows.map((row) => [`${row[0]}?${row[1].replaceAll(`${folder}/`, '')}`, ...row]);

it.each(shown(AS_PSQL))('treats %s as psql does', async (_, place, query, outcome) => {
  expect((await outcomeOf(urlOf(place, query))).split(':')[0]).toBe(outcome);
});

(PSQL_VERSION ? it : it.skip)('has the outcomes above from psql itself, if that is installed', () => {
  // Before version 16, psql takes `system` for the name of a file.
  const rows = AS_PSQL.filter(([, query]) => PSQL_VERSION >= 16 || !query.includes('=system'));
  expect(rows.map(([place, query]) => [place, query, outcomeForPsql(urlOf(place, query))])).toEqual(rows);
});

it.each(
  shown([
    ['clear@localhost', 'sslmode=require'],
    ['trusted@localhost', 'sslmode=require'],
    ['clear@127.0.0.1', `sslmode=require&${CA}`],
    ['trusted@127.0.0.1', `sslmode=verify-ca&${CA}`],
  ]),
)('refuses %s, which could be an impostor, unless told to do as psql does', async (_, place, query) => {
  expect(await outcomeOf(urlOf(place, query))).toMatch(/^refused.*no channel binding.*uselibpqcompat=true/);
  expect(await outcomeOf(urlOf(place, `${query}&uselibpqcompat=true`))).toBe('TLS');
});

it('refuses a man in the middle that passes the login on to the real server', async () => {
  const upstream = { host: '127.0.0.1', port: secured.port };
  const middle = createServer((socket) =>
    socket.once('data', (request) => {
      const raw = connect(upstream, () => raw.write(request));
      raw.once('data', (answer) => {
        socket.write(answer);
        const near = new TLSSocket(socket, { isServer: true, ...forged });
        const far = connectTls({ socket: raw, rejectUnauthorized: false });
        pipeline(near, far, near, () => undefined);
      });
    }),
  );
  const forged = stranger.issue('middle');
  await once(middle.listen(0, '127.0.0.1'), 'listening');
  const through = (query) =>
    Object.assign(new URL(urlOf('billhook@127.0.0.1', query)), { port: (middle.address() as AddressInfo).port }).href;
  try {
    expect(await outcomeOf(through('sslmode=require&uselibpqcompat=true'))).toBe('TLS');
    expect(await outcomeOf(through('sslmode=require'))).toMatch(/^refused.*channel binding check failed/);
  } finally {
    middle.close();
  }
});

it.each(
  shown([
    ['billhook@localhost', CA, 'TLS'],
    ['billhook@127.0.0.1', CA, 'refused'],
    ['billhook@localhost', 'ssl=true', 'refused'],
    ['trusted@localhost', 'sslmode=no-verify', 'TLS'],
    ['either@localhost', `sslmode=prefer&${WRONG_CA}`, 'refused'],
  ]),
)('treats %s as release 0.1.0 did', async (_, place, query, outcome) => {
  expect((await outcomeOf(urlOf(place, query))).split(':')[0]).toBe(outcome);
});

it('encrypts the connections of a pool', async () => {
  const log = createLog({ logLevel: 'silent', logFormat: 'json' });
  const schema = { name: 'own', entities: [], migrations: [] };
  const database = await Database.open(urlOf('either@127.0.0.1', 'sslmode=require'), schema, log);
  const ask = () => database.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
  expect((await Promise.all([ask(), ask()]).finally(() => database.close())).flat()).toEqual([
    { ssl: true },
    { ssl: true },
  ]);
});

it("finds the authority in the system's store, in PGSSLROOTCERT and in the home folder", async () => {
  const home = path.join(folder, 'home');
  mkdirSync(path.join(home, '.postgresql'), { recursive: true });
  copyFileSync(authority.file, path.join(home, '.postgresql', 'root.crt'));
  for (const [query, variables] of [
    ['sslrootcert=system', { SSL_CERT_FILE: authority.file }],
    ['', { PGSSLMODE: 'verify-full', PGSSLROOTCERT: authority.file }],
    ['sslmode=verify-full', { HOME: home }],
  ] as const) {
    const DATABASE_URL = urlOf('billhook@localhost', query);
    const doctor = new BillhookProcess(['doctor'], { BILLHOOK_DATA_DIR: folder, DATABASE_URL, ...variables });
    await doctor.exited;
    expect(doctor.output).toContain('certificate and name are verified');
  }
});
