import { randomBytes } from 'node:crypto';
import { EventDraft, Receipt } from '@billhook/contracts';
import { ADMIN_KEY, answering, newAccount, Receiver, type TestAccount, until } from '@billhook/testing';
import { Client, credentials, Metadata } from '@grpc/grpc-js';
import { withKafka } from './direct-kafka';
import { OtlpReceiver } from './otlp-receiver';
import { ENCRYPTION_KEY, SeparateServices } from './separate-services';

const CALLER_SPAN = '00f067aa0ba902b7';
let otlp: OtlpReceiver;
let services: SeparateServices;

beforeAll(async () => {
  otlp = await OtlpReceiver.listen();
  services = await SeparateServices.start({
    BILLHOOK_LOG_LEVEL: 'debug',
    OTEL_EXPORTER_OTLP_ENDPOINT: otlp.url,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    OTEL_BSP_SCHEDULE_DELAY: '100',
    OTEL_METRIC_EXPORT_INTERVAL: '2000',
    OTEL_METRIC_EXPORT_TIMEOUT: '2000',
  });
});
afterAll(() => services?.stop());

function newTrace(flags = '01') {
  const traceId = randomBytes(16).toString('hex');
  return { traceId, traceparent: `00-${traceId}-${CALLER_SPAN}-${flags}` };
}

function publish(account: TestAccount, traceparent: string, data = {}) {
  return services.admin
    .with({ traceparent })
    .data('POST', '/admin/v1/events', { account_id: account.id, type: 'invoice.paid', data });
}

async function subscribed(behaviour = answering(200)) {
  const account = await newAccount(services.admin);
  const receiver = await Receiver.listen(behaviour);
  return { account, receiver, endpoint: await account.endpoint(receiver, { retry_schedule: [1] }) };
}

function spansOf(traceId: string, name?: string) {
  return otlp.spans.filter((span) => span.traceId === traceId && (name ?? span.name) === span.name);
}

it('shows a publish, a failed attempt and its retry in one trace, across processes', async () => {
  const { account, receiver } = await subscribed(answering(500, 200));
  const { traceId, traceparent } = newTrace();
  const event = await publish(account, traceparent);

  await until(() => spansOf(traceId).length >= 7);
  const spans = spansOf(traceId);
  const nameOf = (id?: string) => (id === CALLER_SPAN ? 'caller' : spans.find(({ spanId }) => spanId === id)?.name);
  expect(
    spans.map((span) => `${span.resource['service.name']}: ${nameOf(span.parentSpanId)} > ${span.name}`).sort(),
  ).toEqual([
    'billhook-dispatcher: relay > attempt',
    'billhook-dispatcher: relay > attempt',
    'billhook-event-catalog: accept > relay',
    'billhook-event-catalog: accept > store',
    'billhook-event-catalog: publish > accept',
    'billhook-gateway: caller > publish',
    'billhook-gateway: publish > billhook.v1.EventCatalog/Accept',
  ]);
  expect(new Set(spans.map(({ resource }) => resource['process.pid'])).size).toBe(3);
  const attempts = spansOf(traceId, 'attempt');
  expect(attempts).toMatchObject([
    {
      status: { code: 2 },
      attributes: { 'billhook.attempt': 1, 'http.response.status_code': 500, 'error.type': 'status' },
    },
    {
      attributes: { 'billhook.attempt': 2, 'billhook.outcome': 'delivered', 'billhook.event.id': event.id },
    },
  ]);

  expect(attempts[1]?.status.code).toBeFalsy();

  const logged = services.output
    .split('\n')
    .filter((line) => line.includes(traceId))
    .map((line) => JSON.parse(line));
  expect(logged.map(({ msg }) => msg).sort()).toEqual(['Attempt', 'Attempt', 'Publish']);
  expect(logged.map(({ span_id }) => span_id)).toEqual(expect.arrayContaining(attempts.map(({ spanId }) => spanId)));
  expect(receiver.requests[0]?.headers).not.toHaveProperty('traceparent');
});

it('continues a trace from gRPC metadata', async () => {
  const { account } = await subscribed();
  const { traceId, traceparent } = newTrace();
  const client = new Client(`127.0.0.1:${services.publishPort}`, credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });
  await new Promise((resolve, reject) =>
    client.makeUnaryRequest(
      '/billhook.v1.Publisher/Publish',
      (draft) => Buffer.from(EventDraft.encode(draft).finish()),
      (bytes) => Receipt.decode(bytes),
      EventDraft.fromPartial({ accountId: account.id, type: 'invoice.paid', aggregateId: 'inv_1' }),
      Metadata.fromHttp2Headers({ authorization: `Bearer ${ADMIN_KEY}`, traceparent }),
      (error, receipt) => (error ? reject(error) : resolve(receipt)),
    ),
  ).finally(() => client.close());

  await until(() => spansOf(traceId, 'attempt').length + spansOf(traceId, 'publish').length === 2);
  expect(spansOf(traceId, 'publish')).toMatchObject([{ parentSpanId: CALLER_SPAN }]);
});

it('continues traces from Kafka headers, and links the transaction that they share to each', async () => {
  const { account, receiver } = await subscribed();
  const traces = [newTrace(), newTrace()];
  const value = Buffer.from(JSON.stringify({ account_id: account.id, type: 'invoice.paid', data: {} }));
  const headers = [...traces.map(({ traceparent }) => traceparent), 'not a \0 traceparent'];
  await withKafka(services.variables, (kafka) =>
    kafka.send(
      headers.map((traceparent) => ({
        topic: kafka.topics.publish.name,
        key: account.id,
        value,
        headers: { traceparent },
      })),
    ),
  );

  await receiver.received(3);
  const ids = traces.map(({ traceId }) => traceId);
  await until(() => ids.every((id) => spansOf(id, 'attempt').length === 1));
  const store = await until(() =>
    otlp.spans.find(({ name, links }) => name === 'store' && links?.some((link) => link.traceId === ids[0])),
  );
  expect(store.links?.map(({ traceId }) => traceId)).toEqual(expect.arrayContaining(ids));
  expect(ids).not.toContain(store.traceId);
});

it('gives a replay a trace of its own, with a link to the publish', async () => {
  const { account, endpoint } = await subscribed();
  const { traceId, traceparent } = newTrace();
  await publish(account, traceparent);
  const [attempt] = await account.attempts(endpoint, 1);
  await account.api.data('POST', `/v1/webhook_endpoints/${endpoint.id}/deliveries/${attempt.id}/replay`, {});

  const replay = await until(() => otlp.spans.find(({ attributes }) => attributes['billhook.trigger'] === 'replay'));
  expect(replay.links).toMatchObject([{ traceId }]);
  expect(replay.traceId).not.toBe(traceId);
});

it('records nothing of a trace that the publisher did not sample', async () => {
  const { account, receiver } = await subscribed();
  const [unsampled, sampled] = [newTrace('00'), newTrace()];
  const event = await publish(account, unsampled.traceparent);
  await receiver.received(1);
  await publish(account, sampled.traceparent);

  await until(() => spansOf(sampled.traceId).length >= 6);
  expect(otlp.text).not.toContain(unsampled.traceId);
  expect(otlp.text).not.toContain(event.id);
});

it('keeps secrets and payloads out of spans, metrics and logs', async () => {
  const account = await newAccount(services.admin);
  const receiver = await Receiver.listen((_request, response) => void response.writeHead(500).end('hush-reply'));
  const endpoint = await account.endpoint(
    { url: `${receiver.url}/hush-path?token=hush-query` },
    { custom_headers: { 'X-Tenant': 'hush-header' }, retry_schedule: [1] },
  );
  const { traceId, traceparent } = newTrace();
  await publish(account, traceparent, { iban: 'hush-payload' });
  await receiver.received(1);
  receiver.close();
  await until(() => spansOf(traceId, 'attempt').length === 2);
  const refused = newTrace();
  await services.admin
    .with({ traceparent: refused.traceparent })
    .post('/admin/v1/events', { account_id: account.id, type: 'hush.type', data: {} });
  await until(() => spansOf(refused.traceId).filter(({ status }) => status.code === 2).length === 2);

  const apiKey = account.api.headers.authorization?.slice('Bearer '.length);
  for (const secret of ['hush', endpoint.secret, apiKey, ADMIN_KEY, ENCRYPTION_KEY]) {
    expect(otlp.text).not.toContain(secret);
    expect(services.output).not.toContain(secret);
  }
});

it('exports metrics over OTLP while it serves them to Prometheus', async () => {
  const { account } = await subscribed();
  await account.publish();

  const wanted = [
    'billhook.events.accepted',
    'billhook.attempts',
    'billhook.consumer.lag',
    'billhook.outbox.age_seconds',
  ];
  await until(() => wanted.every((name) => otlp.metricNames.includes(name)));
  expect((await services.probes('event-catalog').get('/metrics')).text).toMatch(
    /^billhook_events_accepted_total [1-9]/m,
  );
});
