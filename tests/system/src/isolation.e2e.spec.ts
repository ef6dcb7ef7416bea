import { answering, Billhook, Receiver, until } from '@billhook/testing';

let billhook, account;
beforeAll(async () => (billhook = await Billhook.start({ BILLHOOK_MAX_IN_FLIGHT: '200' })));
beforeEach(async () => (account = await billhook.account()));
afterAll(() => billhook.stop());

const backlogOf = (endpoint) => account.api.data('GET', `/v1/webhook_endpoints/${endpoint.id}/backlog`);
const waiting = (endpoint, count) => until(async () => (await backlogOf(endpoint)).count === count);
const distinct = (receiver) => new Set(receiver.requests.map(({ json }) => json.id)).size;

describe('a lane', () => {
  it('keeps 5,000 events for a hanging receiver out of the way of a healthy one, and loses none', async () => {
    const back = Promise.withResolvers();
    const [hanging, healthy] = await Promise.all([Receiver.listen(() => back.promise), Receiver.listen()]);
    const stuck = await account.endpoint(hanging, {
      enabled_events: ['invoice.paid'],
      timeout_seconds: 30,
      retry_schedule: [1, 1, 1],
    });
    await account.endpoint(healthy, { enabled_events: ['invoice.sent'] });
    await account.publishMany(5000);
    await account.publishMany(50, () => ({ type: 'invoice.sent' }));

    await healthy.received(50);
    await billhook.settled();
    expect(hanging.mostInFlight).toBe(16);
    expect((await backlogOf(stuck)).count).toBeGreaterThanOrEqual(5000 - 32);
    back.resolve(200);
    await until(() => distinct(hanging) === 5000, 90_000);
    await waiting(stuck, 0);
  });

  it('leaves sockets for others, and for its own account, when many endpoints of an account hang', async () => {
    const [hanging, own, foreign] = await Promise.all([
      Receiver.listen(() => undefined),
      Receiver.listen(),
      Receiver.listen(),
    ]);
    const stuck = await Promise.all(
      Array.from({ length: 30 }, () =>
        account.endpoint(hanging, { enabled_events: ['invoice.paid'], timeout_seconds: 30 }),
      ),
    );
    await account.endpoint(own, { enabled_events: ['invoice.sent'] });
    const other = await billhook.account();
    await other.endpoint(foreign);
    await account.publishMany(20);
    await hanging.received(90);

    await Promise.all([account, other].map((publisher) => publisher.publishMany(20, () => ({ type: 'invoice.sent' }))));
    await Promise.all([own.received(20), foreign.received(20)]);
    expect(hanging.mostInFlight).toBeLessThanOrEqual(150);
    await Promise.all(stuck.map(({ id }) => account.api.delete(`/v1/webhook_endpoints/${id}`)));
    hanging.close();
  });

  it('is not held up by names that never resolve', async () => {
    const receiver = await Receiver.listen();
    const names = Array.from({ length: 9 }, (_, i) => `host${i}.test`);
    for (const name of names) billhook.dns.names.set(name, '127.0.0.1');
    const endpoints = await Promise.all(
      names.map((name) => account.endpoint({ url: `http://${name}:${receiver.port}/` })),
    );
    for (const name of names.slice(0, 8)) billhook.dns.names.set(name, 'silent');
    await account.publish();
    const [[slow], [quick]] = await Promise.all([account.attempts(endpoints[0], 1), account.attempts(endpoints[8], 1)]);
    expect([slow.status, quick.status]).toEqual(['failed', 'delivered']);
    expect(quick.duration_ms).toBeLessThan(slow.duration_ms);
  });

  it('keeps to max_concurrency and rate_limit, and uses up no attempt by waiting', async () => {
    const slow = await Receiver.listen(() => new Promise((resolve) => setTimeout(resolve, 60, 200)));
    const paced = await Receiver.listen();
    const endpoints = [
      await account.endpoint(slow, { max_concurrency: 2 }),
      await account.endpoint(paced, { rate_limit: 20 }),
    ];
    const before = Date.now();
    await account.publishMany(41);
    for (const endpoint of endpoints)
      expect((await account.attempts(endpoint, 41)).map(({ attempt, status }) => [attempt, status])).toEqual(
        Array(41).fill([1, 'delivered']),
      );
    expect([slow.mostInFlight, slow.requests.length, paced.requests.length]).toEqual([2, 41, 41]);
    expect(paced.requests[40].at - before).toBeGreaterThanOrEqual(1980);
  });

  it('stops calling a receiver that is down, and sends it everything once it is back', async () => {
    const receiver = await Receiver.listen(answering(503));
    const endpoint = await account.endpoint(receiver, { retry_schedule: Array(20).fill(1) });
    await account.publishMany(300);
    await until(async () => (await backlogOf(endpoint)).reasons.some(({ reason }) => reason === 'breaker_open'));
    expect(receiver.requests.length).toBeLessThan(60);
    receiver.requests.length = 0;
    receiver.behaviour = answering(200);
    await until(() => distinct(receiver) === 300);
  });

  it('holds events while paused, and sends them on resume', async () => {
    const receiver = await Receiver.listen();
    const endpoint = await account.endpoint(receiver, { status: 'paused' });
    await account.publishMany(3);
    await billhook.settled();
    expect(await backlogOf(endpoint)).toMatchObject({ reasons: [{ reason: 'paused', count: 3 }] });
    expect(receiver.requests).toEqual([]);
    await account.update(endpoint, { status: 'enabled' });
    expect((await account.attempts(endpoint, 3)).map(({ status }) => status)).toEqual(Array(3).fill('delivered'));
  });

  it('cancels its backlog when the endpoint is disabled', async () => {
    const receiver = await Receiver.listen();
    const endpoint = await account.endpoint(receiver, { status: 'paused' });
    await account.publishMany(3);
    await waiting(endpoint, 3);
    await account.update(endpoint, { status: 'disabled' });
    expect((await account.attempts(endpoint, 3)).map(({ error_kind }) => error_kind)).toEqual(
      Array(3).fill('endpoint_disabled'),
    );
    expect(receiver.requests).toEqual([]);
  });
});

describe('an ordered endpoint', () => {
  const steps = (receiver) => receiver.requests.map(({ json }) => `${json.aggregate_id} ${json.type}`);

  it('holds back only the later events of a failing document, across families, until it succeeds', async () => {
    let mended = false;
    const receiver = await Receiver.listen(({ json }) => (json.sequence === 1 && !mended ? 500 : 200));
    await account.endpoint(receiver, { ordered: true, retry_schedule: Array(40).fill(1) });
    const plan = [
      ['a', 'invoice.created'],
      ['a', 'payment.received'],
      ['a', 'invoice.paid'],
      ['b', 'invoice.created'],
    ];
    await account.publishMany(4, (n) => ({ aggregate_id: plan[n][0], type: plan[n][1] }));
    await receiver.received(3);
    expect(new Set(steps(receiver))).toEqual(new Set(['a invoice.created', 'b invoice.created']));
    mended = true;
    await until(() => distinct(receiver) === 4);
    expect(steps(receiver).slice(-3)).toEqual(['a invoice.created', 'a payment.received', 'a invoice.paid']);
  });

  it('goes on after an event has failed for good, or has been replayed', async () => {
    const receiver = await Receiver.listen(answering(500, 200));
    const endpoint = await account.endpoint(receiver, { ordered: true, retry_schedule: [] });
    await account.publishMany(2, () => ({ aggregate_id: 'a' }));
    await account.attempts(endpoint, 2);

    receiver.behaviour = answering(500, 200);
    await account.update(endpoint, { retry_schedule: [86_400] });
    await account.publishMany(2, () => ({ aggregate_id: 'a' }));
    const failed = (await account.attempts(endpoint, 3)).find(({ status }) => status === 'failed');
    await account.api.data('POST', `/v1/webhook_endpoints/${endpoint.id}/deliveries/${failed.id}/replay`);
    expect((await receiver.received(5)).map(({ json }) => json.sequence)).toEqual([1, 2, 3, 3, 4]);
  });

  it('keeps each of many documents in order, and sends each event once', async () => {
    const receiver = await Receiver.listen();
    await account.endpoint(receiver, { ordered: true, enabled_events: ['invoice.*', 'payment.*'] });
    await account.publishMany(600, (n) => ({
      aggregate_id: n % 31,
      type: ['invoice.paid', 'payment.received', 'quote.created'][n % 3],
    }));
    await receiver.received(400);
    for (const requests of Map.groupBy(receiver.requests, ({ json }) => json.aggregate_id).values()) {
      const sequences = requests.map(({ json }) => json.sequence);
      expect(sequences).toEqual([...new Set(sequences)].sort((a, b) => a - b));
    }
  });
});

describe('recovery', () => {
  const recoveries = (endpoint) => `/v1/webhook_endpoints/${endpoint.id}/recoveries`;
  async function recover(endpoint, body) {
    const { id } = await account.api.data('POST', recoveries(endpoint), body);
    return until(async () => {
      const job = await account.api.data('GET', `${recoveries(endpoint)}/${id}`);
      return job.status === 'completed' && job;
    });
  }

  it('sends what was published before the endpoint existed or while it was disabled, and what failed, each once', async () => {
    const receiver = await Receiver.listen(answering(500, 200));
    await account.publish('quote.created');
    const endpoint = await account.endpoint(receiver, { retry_schedule: [] });
    for (const count of [1, 2]) await account.publish().then(() => account.attempts(endpoint, count));
    await account.update(endpoint, { status: 'disabled' });
    await account.publishMany(3);
    expect((await account.api.post(recoveries(endpoint), {})).status).toBe(409);
    await account.update(endpoint, { status: 'enabled' });

    expect(await recover(endpoint, { since: '2099-01-01' })).toMatchObject({ total: 0, queued: 0 });
    expect(await recover(endpoint, { selection: 'missed', types: ['invoice.*'] })).toMatchObject({
      total: 6,
      scanned: 6,
      queued: 3,
    });
    expect(await recover(endpoint, { selection: 'failed' })).toMatchObject({ queued: 1 });
    expect(await recover(endpoint, {})).toMatchObject({ queued: 1 });
    expect(await recover(endpoint, {})).toMatchObject({ queued: 0 });
    await account.attempts(endpoint, 7);
    expect(
      receiver.requests
        .slice(2)
        .map(({ json }) => json.sequence)
        .sort(),
    ).toEqual([1, 2, 4, 5, 6]);
  });

  it('lets a fresh event pass, and can be cancelled', async () => {
    const receiver = await Receiver.listen();
    await account.publishMany(1000);
    const endpoint = await account.endpoint(receiver, { rate_limit: 5 });
    const job = await recover(endpoint, {});
    await receiver.received(1);
    const fresh = await account.publish();
    await until(() => receiver.requests.some(({ json }) => json.id === fresh.id));

    expect(await account.api.data('POST', `${recoveries(endpoint)}/${job.id}/cancel`)).toMatchObject({
      status: 'cancelled',
    });
    await waiting(endpoint, 0);
    expect(receiver.requests.length).toBeLessThan(500);
    expect(await account.api.all(`/v1/webhook_endpoints/${endpoint.id}/deliveries?status=pending`)).toEqual([]);
  });

  it('by a single replay cancels the retry that is waiting', async () => {
    const answer = Promise.withResolvers();
    const receiver = await Receiver.listen(() => [500, answer.promise, 200][receiver.requests.length - 1]);
    const endpoint = await account.endpoint(receiver, { retry_schedule: [0, 1], timeout_seconds: 30 });
    await account.publish();
    await receiver.received(2);
    const [first] = await account.attempts(endpoint, 1);
    await account.api.data('POST', `/v1/webhook_endpoints/${endpoint.id}/deliveries/${first.id}/replay`);
    await until(async () => (await account.attempts(endpoint, 2)).some(({ status }) => status === 'delivered'));
    answer.resolve(500);
    await until(async () =>
      (await account.attempts(endpoint, 4)).some(
        ({ attempt, error_kind }) => attempt === 3 && error_kind === 'superseded',
      ),
    );
    expect(receiver.requests).toHaveLength(3);
  });
});
