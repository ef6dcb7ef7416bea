import { createHmac } from 'node:crypto';
import { answering, Billhook, Receiver, until } from '@billhook/testing';

let billhook;
beforeAll(async () => (billhook = await Billhook.start()));
afterAll(() => billhook.stop());

function signatureOf({ headers, body }, secret) {
  const [, t] = /^t=(\d+),/.exec(headers['factuarea-signature']);
  return `t=${t},v1=${createHmac('sha256', secret).update(`${t}.`).update(body).digest('hex')}`;
}

async function setUp(behaviour, fields = {}) {
  const account = await billhook.account();
  const receiver = await Receiver.listen(behaviour);
  return { account, receiver, endpoint: await account.endpoint(receiver, fields) };
}

describe('a delivery', () => {
  it('arrives signed, in the native envelope, and is logged', async () => {
    const { account, receiver, endpoint } = await setUp(answering(200), { custom_headers: { 'x-tenant': 'north' } });
    const receipt = await account.publish('invoice.paid', '{"invoice":{"id":"inv_1"}}', { aggregate_id: 'inv_1' });

    const [request] = await receiver.received(1);
    expect(request.json).toMatchObject({
      id: receipt.id,
      object: 'event',
      type: 'invoice.paid',
      aggregate_id: 'inv_1',
      livemode: true,
      sequence: 1,
      created: receipt.created,
      data: { invoice: { id: 'inv_1' } },
    });
    const [attempt] = await account.attempts(endpoint, 1);
    expect(request.headers).toMatchObject({
      'content-type': 'application/json',
      'factuarea-signature': signatureOf(request, endpoint.secret),
      'factuarea-event-id': receipt.id,
      'factuarea-event-type': 'invoice.paid',
      'factuarea-delivery-id': attempt.id,
      'idempotency-key': receipt.id,
      'x-tenant': 'north',
    });
    expect(attempt).toMatchObject({
      status: 'delivered',
      attempt: 1,
      response_status: 200,
      payload: request.json,
      signature: request.headers['factuarea-signature'],
      request_headers: { 'X-Tenant': '[hidden]' },
    });
  });

  it('has a thin reference as its data if none was published', async () => {
    const { account, receiver } = await setUp(answering(200));
    await billhook.admin.data('POST', '/admin/v1/events', {
      account_id: account.id,
      type: 'quote.approved',
      aggregate_id: 'q_7',
    });
    expect((await receiver.received(1))[0].json.data).toEqual({ quote: { id: 'q_7' } });
  });

  it('goes to the endpoints whose name, wildcard or company matches, and to no other', async () => {
    const account = await billhook.account();
    const subscriptions = [
      { enabled_events: ['*'] },
      { enabled_events: ['invoice.*'] },
      { enabled_events: ['invoice.paid', 'invoice.*'] },
      { enabled_events: ['quote.created'] },
      { company_id: 6 },
    ];
    const receivers = await Promise.all(subscriptions.map(() => Receiver.listen()));
    await Promise.all(subscriptions.map((fields, i) => account.endpoint(receivers[i], fields)));
    const stranger = await setUp(answering(200));

    await account.publish('invoice.paid');
    await account.publish('quote.created', '{}', { company_id: '6' });
    await account.publish('purchase_invoice.paid', '{}', { company_id: 7 });
    await account.publish('invoice.paid', '{}', { livemode: false });
    await billhook.settled();

    expect(receivers.map(({ requests }) => requests.map(({ json }) => json.type).sort())).toEqual([
      ['invoice.paid', 'purchase_invoice.paid', 'quote.created'],
      ['invoice.paid'],
      ['invoice.paid'],
      ['quote.created'],
      ['quote.created'],
    ]);
    expect(stranger.receiver.requests).toEqual([]);
  });

  it.each([
    ['numbers and key order', '{"z":136.0,"10":10.50,"2":9007199254740993, "z" : 1e2}'],
    ['NUL, a lone surrogate and characters beyond ASCII', '{"a":"a\\u0000b","s":"\\ud800","n":"Muñoz € 😊"}'],
    ['the largest size', `{"pad":"${'x'.repeat(1024 * 1024 - 10)}"}`],
  ])('keeps the published bytes on the first attempt, a retry, a replay and in the API: %s', async (_, data) => {
    const { account, receiver, endpoint } = await setUp(answering(500, 200), { retry_schedule: [1] });
    const { id } = await account.publish('invoice.paid', data);
    const [first] = await account.attempts(endpoint, 2);
    await account.api.data('POST', `/v1/webhook_endpoints/${endpoint.id}/deliveries/${first.id}/replay`);

    for (const request of await receiver.received(3)) {
      expect(request.body.toString().endsWith(`"data":${data}}`)).toBe(true);
      expect(request.headers['content-length']).toBe(String(request.body.length));
      expect(request.headers['factuarea-signature']).toBe(signatureOf(request, endpoint.secret));
    }
    for (const path of [
      `/v1/events/${id}`,
      '/v1/events',
      `/v1/webhook_endpoints/${endpoint.id}/deliveries/${first.id}`,
    ]) {
      expect((await account.api.get(path)).text.includes(`"data":${data}}`)).toBe(true);
    }
  });
});

describe('a failed attempt', () => {
  it('is tried again when due, with the same event id and a fresh signature', async () => {
    const { account, receiver, endpoint } = await setUp(answering(500, 200), { retry_schedule: [2] });
    await account.publish();
    const [first, second] = await receiver.received(2);

    expect(second.body).toEqual(first.body);
    expect(second.at - first.at).toBeGreaterThanOrEqual(2000);
    expect(second.headers['factuarea-signature']).toBe(signatureOf(second, endpoint.secret));
    expect(second.headers['factuarea-signature']).not.toBe(first.headers['factuarea-signature']);
    expect(second.headers['factuarea-delivery-id']).not.toBe(first.headers['factuarea-delivery-id']);
  });

  it('waits a minute by default', async () => {
    const { account, endpoint } = await setUp(answering(500));
    await account.publish();
    const [attempt] = await account.attempts(endpoint, 1);
    expect(Date.parse(attempt.next_retry_at) - Date.parse(attempt.completed_at)).toBe(60_000);
  });

  it('fails for good after the last one allowed', async () => {
    const { account, receiver, endpoint } = await setUp((_, response) => void response.writeHead(403).end('No\0pe'), {
      retry_schedule: [1, 0],
    });
    await account.publish();
    const attempts = await account.attempts(endpoint, 3);
    await billhook.settled();

    expect(attempts.map(({ attempt, status, response_status }) => [attempt, status, response_status])).toEqual([
      [1, 'failed', 403],
      [2, 'failed', 403],
      [3, 'failed_permanently', 403],
    ]);
    expect(attempts[2]).toMatchObject({
      next_retry_at: null,
      response_body_truncated: 'No\uFFFDpe',
      error_kind: 'status',
    });
    expect(receiver.requests).toHaveLength(3);
  });

  it.each([
    [201, 'delivered'],
    [202, 'delivered'],
    [204, 'delivered'],
    [203, 'failed'],
    [410, 'failed'],
  ])('counts a %i as %s', async (status, outcome) => {
    const { account, endpoint } = await setUp(answering(status));
    await account.publish();
    expect((await account.attempts(endpoint, 1))[0].status).toBe(outcome);
  });

  it('does not follow a redirect', async () => {
    const { account, receiver, endpoint } = await setUp(({ path }, response) =>
      path === '/hook' ? void response.writeHead(302, { location: '/other' }).end() : 200,
    );
    await account.publish();
    expect((await account.attempts(endpoint, 1))[0]).toMatchObject({
      status: 'failed',
      response_status: 302,
      error_kind: 'redirect',
    });
    expect(receiver.requests.map(({ path }) => path)).toEqual(['/hook']);
  });

  it('stops reading a huge reply', async () => {
    let written = 0;
    const megabyte = Buffer.alloc(1024 * 1024, 'e');
    const { account, receiver, endpoint } = await setUp((_, response) => {
      const more = (error?) => (error || written === 50 ? response.end() : (written++, response.write(megabyte, more)));
      response.writeHead(500);
      more();
    });
    await account.publish();
    expect((await account.attempts(endpoint, 1))[0]).toMatchObject({
      status: 'failed',
      response_status: 500,
      response_body_truncated: 'e'.repeat(1024),
    });
    await until(() => receiver.inFlight === 0);
    expect(written).toBeLessThan(50);
  });

  it('ends by its deadline when the reply drips for ever, closes the socket, and goes by the status', async () => {
    const { account, receiver, endpoint } = await setUp(
      (_, response) => {
        const drip = setInterval(() => response.write('.'), 200);
        response
          .writeHead(200)
          .on('close', () => clearInterval(drip))
          .flushHeaders();
      },
      { timeout_seconds: 1 },
    );
    await account.publish();
    expect((await account.attempts(endpoint, 1))[0]).toMatchObject({ status: 'delivered', error_kind: null });
    await until(() => receiver.inFlight === 0);
  });

  it('says so when the connection is refused, or the other side does not speak TLS', async () => {
    const { account, receiver, endpoint } = await setUp(answering(200));
    const plain = await Receiver.listen();
    const overTls = await account.endpoint({ url: plain.url.replace('http:', 'https:') });
    receiver.close();
    await account.publish();
    expect((await account.attempts(endpoint, 1))[0]).toMatchObject({ error_kind: 'refused', response_status: null });
    expect((await account.attempts(overTls, 1))[0]).toMatchObject({ error_kind: 'tls' });
  });

  it('is logged as a DNS failure and tried again if the name does not resolve once', async () => {
    const account = await billhook.account();
    const receiver = await Receiver.listen();
    billhook.dns.names.set('erp.test', '127.0.0.1');
    const endpoint = await account.endpoint(
      { url: `http://erp.test:${receiver.port}/` },
      { retry_schedule: Array(30).fill(1) },
    );
    billhook.dns.names.delete('erp.test');
    await account.publish();
    expect((await account.attempts(endpoint, 1))[0]).toMatchObject({ status: 'failed', error_kind: 'dns' });
    billhook.dns.names.set('erp.test', '127.0.0.1');
    expect((await receiver.received(1))[0].headers.host).toBe(`erp.test:${receiver.port}`);
  });

  it.each([
    ['seconds', 429, () => '120', 120],
    ['an HTTP date', 503, () => new Date(Date.now() + 3600_000).toUTCString(), 3500],
  ])('waits as long as Retry-After asks, in %s', async (_, status, header, atLeastSeconds) => {
    const { account, endpoint } = await setUp(
      (_, response) => void response.writeHead(status, { 'retry-after': header() }).end(),
      { retry_schedule: [1] },
    );
    await account.publish();
    const [attempt] = await account.attempts(endpoint, 1);
    expect(Date.parse(attempt.next_retry_at) - Date.parse(attempt.completed_at)).toBeGreaterThanOrEqual(
      atLeastSeconds * 1000,
    );
  });

  it('is not sent before a Retry-After that takes several hops', async () => {
    const { account, receiver } = await setUp(
      (_, response) => void response.writeHead(429, { 'retry-after': '3' }).end(),
      { retry_schedule: [1] },
    );
    await account.publish();
    const [first, second] = await receiver.received(2);
    expect(second.at - first.at).toBeGreaterThanOrEqual(3000);
  });
});

describe('a change to an endpoint', () => {
  it('counts from its answer: a new endpoint gets the next event and none from before', async () => {
    const account = await billhook.account();
    const receiver = await Receiver.listen();
    const expected = [];
    for (let round = 0; round < 10; round++) {
      await account.publishMany(20, () => ({ company_id: round }));
      await account.endpoint({ url: `${receiver.url}/${round}` }, { company_id: round });
      expected.push([`/hook/${round}`, (await account.publish('invoice.paid', '{}', { company_id: round })).id]);
    }
    await billhook.settled();
    expect(receiver.requests.map(({ path, json }) => [path, json.id]).sort()).toEqual(expected);
  });

  it('gives a retry the URL and the secret of today', async () => {
    const answer = Promise.withResolvers();
    const { account, receiver, endpoint } = await setUp(() => answer.promise, { retry_schedule: [1] });
    const moved = await Receiver.listen();
    await account.publish();
    await receiver.received(1);
    await account.update(endpoint, { url: moved.url });
    const { secret } = await account.api.data('POST', `/v1/webhook_endpoints/${endpoint.id}/rotate_secret`);
    answer.resolve(500);

    const [retry] = await moved.received(1);
    expect(retry.headers['factuarea-signature'].startsWith(signatureOf(retry, secret))).toBe(true);
  });

  const stops = [
    ['endpoint_deleted', (account, { id }) => account.api.delete(`/v1/webhook_endpoints/${id}`)],
    ['endpoint_disabled', (account, endpoint) => account.update(endpoint, { status: 'disabled' })],
    [
      'endpoint_disabled',
      (account, endpoint) =>
        account.update(endpoint, { status: 'disabled' }).then(() => account.update(endpoint, { status: 'enabled' })),
    ],
  ];
  const logOf = (account, event) =>
    until(async () => {
      const attempts = await account.api.all(`/v1/events/${event.id}/deliveries`);
      return attempts.at(-1)?.status === 'cancelled' && attempts;
    });

  it.each(stops)('cancels the retry of an attempt that was in flight, and says %s', async (reason, stop) => {
    const answer = Promise.withResolvers();
    const { account, receiver, endpoint } = await setUp(() => answer.promise, { retry_schedule: [1] });
    const event = await account.publish();
    await receiver.received(1);
    await stop(account, endpoint);
    answer.resolve(500);

    expect(await logOf(account, event)).toMatchObject([{ status: 'failed' }, { attempt: 2, error_kind: reason }]);
    await until(async () =>
      (await billhook.admin.data('GET', '/admin/v1/pipeline')).lags.every(
        ({ topic, lag }) => !topic.endsWith('retry.1s') || lag === 0,
      ),
    );
    expect(receiver.requests).toHaveLength(1);
  });

  it.each(stops)('says %s at once of a retry that is days away', async (reason, stop) => {
    const { account, endpoint } = await setUp(answering(500), { retry_schedule: [259_200] });
    const event = await account.publish();
    await account.attempts(endpoint, 1);
    await stop(account, endpoint);
    expect(await logOf(account, event)).toMatchObject([{ status: 'failed' }, { attempt: 2, error_kind: reason }]);
  });
});
