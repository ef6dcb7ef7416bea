import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import path from 'node:path';
import { answering, Billhook, BillhookProcess, Receiver, scratchFolder, until } from '@billhook/testing';

jest.setTimeout(180_000);

const folders = [];
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** The embedded servers are children of the instance that the test started. */
function serverPid(billhook, name) {
  const children = execFileSync('ps', ['-o', 'pid=,comm=', '--ppid', String(billhook.process.pid)]).toString();
  return Number(new RegExp(`(\\d+) ${name}`).exec(children)[1]);
}

describe('a start that cannot work', () => {
  it.each([
    [['start'], { BILLHOOK_PORT: 'eighty' }, /BILLHOOK_PORT must be a whole number/],
    [['start'], { BILLHOOK_ALLOW_NETWORKS: '10.0.0.0/33' }, /BILLHOOK_ALLOW_NETWORKS must be networks/],
    [['start'], { BILLHOOK_PORT: 'taken' }, /the port is in use.*BILLHOOK_PORT/],
    [['start'], { PATH: '/nonexistent', DATABASE_URL: 'postgres://127.0.0.1:1/x' }, /Java.*KAFKA_BROKERS/],
    [
      ['start'],
      { DATABASE_URL: 'postgres://me:hush@127.0.0.1:1/x', KAFKA_BROKERS: '127.0.0.1:1' },
      /Cannot reach PostgreSQL at 127.0.0.1:1\/x .*DATABASE_URL/,
    ],
    [['start'], { KAFKA_BROKERS: '127.0.0.1:1' }, /Cannot reach Kafka at 127.0.0.1:1 /],
    [['serve', 'gateway'], {}, /Set BILLHOOK_ADMIN_KEY/],
  ])('%j with %j says why in one line', async (args, variables, line) => {
    const occupant = await Receiver.listen();
    folders.push(scratchFolder());
    const port = variables.BILLHOOK_PORT?.replace('taken', occupant.port) ?? '0';
    const process = new BillhookProcess(args, { ...variables, BILLHOOK_PORT: port, BILLHOOK_DATA_DIR: folders.at(-1) });
    expect(await process.exited).toBe(1);
    occupant.close();
    expect(process.output.replace(process.stdout, '').trim().split('\n')).toEqual([expect.stringMatching(line)]);
  });
});

describe('on its own servers', () => {
  let billhook, account, receiver, endpoint;
  const accepted = [];
  const publish = async (count) => accepted.push(...(await account.publishMany(count)).map(({ id }) => id));
  const allArrived = () =>
    until(() => accepted.every((id) => receiver.requests.some(({ json }) => json.id === id)), 90_000);
  const readiness = (status) => until(async () => (await billhook.http.get('/readyz')).status === status, 90_000);

  beforeAll(async () => {
    billhook = await Billhook.startEmbedded({ BILLHOOK_PARTITIONS: '1' });
    [account, receiver] = await Promise.all([billhook.account(), Receiver.listen()]);
    endpoint = await account.endpoint(receiver, { enabled_events: ['invoice.paid'] });
    await publish(1);
    await allArrived();
  });
  afterAll(() => billhook.stop());

  it('refuses a second instance on the same folder', async () => {
    const second = billhook.command(['start'], { BILLHOOK_PORT: '0' });
    expect(await second.exited).toBe(1);
    expect(second.output).toContain(String(billhook.process.pid));
  });

  it('runs the demo side by side, which exempts only its own receiver from the address guard', async () => {
    const folder = scratchFolder();
    folders.push(folder);
    const demo = billhook.command(['start', '--demo'], {
      BILLHOOK_PORT: '0',
      BILLHOOK_DATA_DIR: folder,
      BILLHOOK_DNS_SERVERS: billhook.dns.address,
    });
    await demo.printed(/Demo done/);
    expect(demo.stdout).toMatch(
      /attempt 1 .*signature verified, receiver answered 500.*retry\.1s\n.*attempt 2 .*signature verified, receiver answered 200/,
    );

    const headers = {
      authorization: `Bearer ${readFileSync(path.join(folder, 'admin-key'), 'utf8').trim()}`,
      'billhook-account': 'demo',
    };
    const connections = receiver.connections;
    for (const host of ['127.0.0.1', '[::ffff:127.0.0.1]', '2130706433', '0x7f.1', 'localhost.']) {
      const body = JSON.stringify({ url: `https://${host}:${receiver.port}/`, enabled_events: ['*'] });
      const answer = await fetch(`${/ready at (\S+)/.exec(demo.stdout)[1]}/v1/webhook_endpoints`, {
        method: 'POST',
        headers,
        body,
      });
      expect([host, (await answer.json()).error.code]).toEqual([host, 'invalid_url_target']);
    }
    expect(receiver.connections).toBe(connections);
    const servers = ['java', 'postgres'].map((name) => serverPid({ process: demo }, name));
    expect(await demo.stop('SIGINT')).toBe(0);
    for (const pid of servers) expect(() => process.kill(pid, 0)).toThrow();
  });

  it('goes on accepting while the broker is frozen until a send times out, shows the stall, and loses nothing', async () => {
    const broker = serverPid(billhook, 'java');
    process.kill(broker, 'SIGSTOP');
    try {
      await publish(10);
      await readiness(503);
      expect((await billhook.http.get('/healthz')).status).toBe(200);
      expect((await account.api.put(`/v1/webhook_endpoints/${endpoint.id}`, { description: 'x' })).status).toBe(503);
      await billhook.process.printed(/Cannot relay event_catalog.outbox/);
      await publish(10);
    } finally {
      process.kill(broker, 'SIGCONT');
    }
    await publish(10);
    await allArrived();
  });

  it('rides out the death of the broker, and of PostgreSQL, in the middle of publishing', async () => {
    process.kill(serverPid(billhook, 'java'), 'SIGKILL');
    await publish(10);
    await allArrived();

    process.kill(serverPid(billhook, 'postgres'), 'SIGINT');
    const refused = await until(async () => {
      const answer = await billhook.admin.post('/admin/v1/events', {
        account_id: account.id,
        type: 'invoice.sent',
        data: {},
      });
      return answer.status !== 202 && answer;
    });
    expect([refused.status, refused.headers.get('retry-after')]).toEqual([503, '1']);
    await until(() => publish(10));
    await allArrived();
    await readiness(200);
  });

  it('has all its data after kill -9 of everything, and sends a waiting retry and finishes a recovery', async () => {
    const flaky = await Receiver.listen(answering(500, 200));
    const retried = await account.endpoint(flaky, { enabled_events: ['invoice.overdue'], retry_schedule: [5] });
    await account.publish('invoice.overdue').then(() => account.attempts(retried, 1));
    await account.publishMany(3000, () => ({ type: 'invoice.deleted' }));
    const late = await Receiver.listen();
    const recovering = await account.endpoint(late, { enabled_events: ['invoice.deleted'] });
    await account.api.data('POST', `/v1/webhook_endpoints/${recovering.id}/recoveries`, {});
    await publish(200);
    for (const pid of [billhook.process.pid, serverPid(billhook, 'java'), serverPid(billhook, 'postgres')])
      process.kill(pid, 'SIGKILL');
    await billhook.restart('SIGKILL');

    await allArrived();
    await flaky.received(2);
    await until(() => new Set(late.requests.map(({ json }) => json.id)).size === 3000, 90_000);
  });

  it("restores what is still owed after Kafka's data is lost, and nothing else", async () => {
    const flaky = await Receiver.listen(answering(500, 200));
    const retried = await account.endpoint(flaky, { enabled_events: ['invoice.annulled'], retry_schedule: [12] });
    await account.publish('invoice.annulled').then(() => account.attempts(retried, 1));
    await until(async () => (await billhook.admin.data('GET', '/admin/v1/pipeline')).backlog_size === 0);
    await billhook.process.stop();
    const before = receiver.requests.length;
    rmSync(path.join(billhook.variables.BILLHOOK_DATA_DIR, 'kafka'), { recursive: true });
    await billhook.boot();

    expect(await billhook.command(['restore']).exited).toBe(0);
    expect((await account.attempts(retried, 2)).map(({ attempt, status }) => [attempt, status])).toEqual([
      [1, 'failed'],
      [2, 'delivered'],
    ]);
    expect(flaky.requests[1].at - flaky.requests[0].at).toBeGreaterThanOrEqual(12_000);
    await publish(1);
    await allArrived();
    expect(receiver.requests).toHaveLength(before + 1);
  });
});
