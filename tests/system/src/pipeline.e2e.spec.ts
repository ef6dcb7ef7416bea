import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import path from 'node:path';
import { promisify } from 'node:util';
import { AccessDefinition, Event, encodeRecord, PublisherDefinition } from '@billhook/contracts';
import { newId } from '@billhook/domain';
import { fetchKafkaJars, freePorts } from '@billhook/embedded-servers';
import { Kafka, TopicFollower } from '@billhook/kafka';
import { clientOf, openChannel } from '@billhook/rpc';
import { loadSettings } from '@billhook/settings';
import { createLog } from '@billhook/telemetry';
import { ADMIN_KEY, answering, Billhook, Receiver, scratchFolder, until } from '@billhook/testing';
import { Kafka as KafkaJs, logLevel } from 'kafkajs';

let billhook, kafka, settings, grpcPort, proxy, account, receiver;
const tunnels = [];
const log = createLog({ logLevel: 'silent', logFormat: 'json' });

beforeAll(async () => {
  // It tunnels to loopback whatever it is asked for, and remembers what that was.
  proxy = createServer().on('connect', ({ url, headers }, socket) => {
    tunnels.push([url, headers['proxy-authorization']]);
    const upstream = connect(Number(url.split(':').at(-1)), '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
    for (const end of [socket, upstream]) end.on('error', () => (socket.destroy(), upstream.destroy()));
    socket.pipe(upstream).pipe(socket);
  });
  await once(proxy.listen(0, '127.0.0.1').unref(), 'listening');
  [grpcPort] = await freePorts(1);
  billhook = await Billhook.start({
    BILLHOOK_PARTITIONS: '4',
    BILLHOOK_POOLS: 'stock=product',
    BILLHOOK_PUBLISH_GRPC_PORT: String(grpcPort),
    BILLHOOK_EGRESS_PROXY: `http://me:p%40ss@127.0.0.1:${proxy.address().port}`,
    BILLHOOK_ALLOW_NETWORKS: '127.0.0.1/32',
    BILLHOOK_LOG_LEVEL: 'debug',
  });
  settings = loadSettings(billhook.variables);
  kafka = await Kafka.connect(settings, log);
});
beforeEach(async () => ([account, receiver] = await Promise.all([billhook.account(), Receiver.listen()])));
afterAll(async () => (kafka.close(), await billhook.stop(), proxy.close()));

const pipeline = () => billhook.admin.data('GET', '/admin/v1/pipeline');

async function recordsOf(topic) {
  const records = [];
  const follower = new TopicFollower(kafka, topic, (record) => records.push(record));
  follower.start();
  await follower.catchUp().finally(() => follower.stop());
  return records;
}

describe('ways in', () => {
  it('takes events over gRPC by the rules of REST, with the admin key only', async () => {
    await account.endpoint(receiver);
    const channel = openChannel(`127.0.0.1:${grpcPort}`, settings);
    const publisher = clientOf(PublisherDefinition, channel, ADMIN_KEY, log);
    const draft = {
      accountId: account.id,
      type: 'invoice.paid',
      data: Buffer.from('{"n":10.50}'),
      idempotencyKey: 'k',
    };
    const { id } = await publisher.publish(draft);
    expect((await publisher.publishBatch({ events: [draft] })).receipts).toMatchObject([{ id, repeated: true }]);
    await expect(publisher.publish({ ...draft, data: Buffer.from('{},"x":{}') })).rejects.toMatchObject({
      kind: 'malformed',
      param: 'data',
    });
    for (const [events, param] of [
      [Array(20_000).fill(draft), 'events'],
      [[draft, { ...draft, references: Array(1000).fill('') }], 'events.1.references'],
      [[{ ...draft, companyId: 'c'.repeat(35 * 2 ** 20) }], 'events'],
    ])
      await expect(publisher.publishBatch({ events })).rejects.toMatchObject({ param });
    await expect(
      clientOf(PublisherDefinition, channel, 'wrong', log).publish({ ...draft, idempotencyKey: 'other' }),
    ).rejects.toThrow();
    channel.close();
    expect((await receiver.received(1))[0].body.toString()).toContain('{"n":10.50}');
    expect(await account.api.all('/v1/events')).toHaveLength(1);
  });

  it('refuses a call between services that lacks the service key', async () => {
    const { environment } = JSON.parse(
      readFileSync(path.join(billhook.variables.BILLHOOK_DATA_DIR, 'instance.json'), 'utf8'),
    );
    const channel = openChannel(environment.BILLHOOK_SUBSCRIPTION_ADDRESS, settings);
    const ask = (key) => clientOf(AccessDefinition, channel, key, log).getAccount({ id: account.id });
    await expect(ask(settings.serviceKeys[0])).resolves.toMatchObject({ id: account.id });
    await expect(ask(ADMIN_KEY)).rejects.toThrow();
    channel.close();
  });

  it("takes events from Kafka's own producer in every codec, and sets a refused record aside with its reason", async () => {
    await account.endpoint(receiver);
    const source = path.join(scratchFolder(), 'Send.java');
    writeFileSync(
      source,
      `
      import java.util.*; import org.apache.kafka.clients.producer.*; import org.apache.kafka.common.serialization.StringSerializer;
      public class Send { public static void main(String[] a) throws Exception {
        for (String codec : List.of("none", "gzip", "snappy", "lz4", "zstd"))
          try (var p = new KafkaProducer<String, String>(Map.<String, Object>of("bootstrap.servers", a[0], "compression.type", codec), new StringSerializer(), new StringSerializer())) {
            p.send(new ProducerRecord<>(a[1], "k", a[2].replace("CODEC", codec).replace("PAD", "ab".repeat(60000)))).get(); } } }`,
    );
    const value = `{"account_id":"${account.id}","type":"invoice.paid","data":{"codec":"CODEC","n":1.10,"pad":"PAD"}}`;
    const topic = kafka.topics.publish.name;
    await kafka.send(
      [value.replace('invoice.paid', 'x.y'), '{oops'].map((bad) => ({ topic, key: 'k', value: Buffer.from(bad) })),
    );
    await promisify(execFile)('java', [
      '-XX:TieredStopAtLevel=1',
      '-cp',
      `${await fetchKafkaJars({})}/*`,
      source,
      billhook.variables.KAFKA_BROKERS,
      topic,
      value,
    ]);

    expect((await receiver.received(5)).map(({ json }) => [json.data.codec, json.data.pad.length]).sort()).toEqual(
      ['gzip', 'lz4', 'none', 'snappy', 'zstd'].map((codec) => [codec, 120_000]),
    );
    const refused = await recordsOf(kafka.topics.refused);
    expect(refused.map(({ headers }) => String(headers['billhook-code'])).sort()).toEqual([
      'invalid_json',
      'invalid_param_value',
    ]);

    // Reading the topic again from its start makes no second event.
    await billhook.process.stop();
    const admin = new KafkaJs({ brokers: [billhook.variables.KAFKA_BROKERS], logLevel: logLevel.NOTHING }).admin();
    await admin.deleteGroups([kafka.topics.group('intake')]).finally(() => admin.disconnect());
    await billhook.boot();
    await until(
      async () =>
        (await kafka.endOffset(kafka.topics.refused)) === 4 &&
        (await kafka.lag(kafka.topics.group('intake'), [kafka.topics.publish]))[0].lag === 0,
    );
    expect(await account.api.all('/v1/events')).toHaveLength(5);
  });
});

describe('ways out', () => {
  it('asks the proxy for the checked address, and for nothing once the name turns forbidden', async () => {
    billhook.dns.names.set('erp.test', '127.0.0.1');
    receiver.behaviour = (_, response) => void response.writeHead(200, { connection: 'close' }).end();
    const endpoint = await account.endpoint({ url: `http://erp.test:${receiver.port}/` });
    await account.publish().then(() => account.attempts(endpoint, 1));
    billhook.dns.names.set('erp.test', '127.0.0.2');
    await account.publish();
    expect((await account.attempts(endpoint, 2)).map(({ error_kind }) => error_kind)).toEqual([null, 'blocked']);
    expect(tunnels.filter(([target]) => target.endsWith(`:${receiver.port}`))).toEqual([
      [`127.0.0.1:${receiver.port}`, `Basic ${btoa('me:p@ss')}`],
    ]);
  });

  it("sends a pool's families from its own group and retry topics, and keeps order across pools", async () => {
    receiver.behaviour = answering(500, 200);
    const ordered = await Receiver.listen(answering(500, 200));
    await account.endpoint(receiver, { enabled_events: ['product.*'], retry_schedule: [1] });
    await account.endpoint(ordered, { ordered: true, retry_schedule: [1] });
    await account.publishMany(6, (n) => ({ aggregate_id: 'x', type: n % 2 ? 'invoice.paid' : 'product.created' }));
    await receiver.received(4);
    expect((await ordered.received(7)).map(({ json }) => json.sequence)).toEqual([1, 1, 2, 3, 4, 5, 6]);
    expect(await kafka.endOffset(kafka.topics.retries('stock')[0])).toBe(1);
    expect((await pipeline()).lags.filter(({ topic }) => topic.endsWith('events.product'))).toMatchObject([
      { group: kafka.topics.dispatcherGroup('stock') },
    ]);
  });
});

describe('storage', () => {
  it('sets records aside that cannot be decoded, goes on, and redrives them', async () => {
    await account.endpoint(receiver);
    await account.publish().then(() => receiver.received(1));
    const { topics } = kafka;
    const fromTheFuture = encodeRecord(
      Event,
      Event.fromPartial({ id: newId(), accountId: account.id, type: 'invoice.paid' }),
    ).fill(9, 0, 1);
    const junk = [
      [topics.events('invoice'), fromTheFuture],
      [topics.retries('default')[0], Buffer.from([1, 255])],
      [topics.attempts, null],
    ];
    await kafka.send(junk.map(([{ name }, value]) => ({ topic: name, key: account.id, value })));
    await account.publish().then(() => receiver.received(2));
    await until(async () => (await pipeline()).dead_letters === 3);
    expect((await billhook.admin.data('GET', '/admin/v1/dead_letters')).map(({ reason }) => reason)).toContain(
      'The record has the unknown format version 9.',
    );

    expect(await billhook.command(['dead-letters', 'redrive']).exited).toBe(0);
    await until(async () => (await kafka.endOffset(topics.deadLetters)) === 6);
    expect(await billhook.command(['dead-letters', 'redrive', '--discard']).exited).toBe(0);
    expect((await pipeline()).dead_letters).toBe(0);
  });

  it('holds no key, secret or header in clear in PostgreSQL, Kafka or the log', async () => {
    receiver.behaviour = answering(500, 200);
    const api = account.api.with({ 'idempotency-key': 'k' });
    const endpoint = await api.data('POST', '/v1/webhook_endpoints', {
      url: receiver.url,
      enabled_events: ['*'],
      custom_headers: { Authorization: 'Bearer hush-hush' },
      retry_schedule: [1],
    });
    const rotated = await account.api.data('POST', `/v1/webhook_endpoints/${endpoint.id}/rotate_secret`);
    await account.publish().then(() => account.attempts(endpoint, 2));

    const tables = await billhook.sql(
      `SELECT schemaname || '.' || tablename AS name FROM pg_tables WHERE schemaname !~ '^(pg_|information)'`,
    );
    const rows = await billhook.sql(tables.map(({ name }) => `SELECT t::text FROM ${name} t`).join(' UNION ALL '));
    const everything = [
      JSON.stringify(rows),
      billhook.process.output,
      ...(await recordsOf(kafka.topics.endpoints)).map(({ value }) => String(value)),
    ].join();
    expect(everything).toContain(receiver.url);
    for (const secret of [
      endpoint.secret,
      rotated.secret,
      'hush-hush',
      account.api.headers.authorization.slice(-16),
      ADMIN_KEY,
    ])
      expect(everything.includes(secret)).toBe(false);
  });

  it('rebuilds the projections from the event streams', async () => {
    const { id } = await account.endpoint(receiver);
    const before = await account.update({ id }, { description: 'kept', custom_headers: { A: 'b' } });
    await billhook.sql('TRUNCATE subscription.endpoints, subscription.credentials, subscription.accounts');
    expect(await billhook.command(['rebuild']).exited).toBe(0);
    expect(await account.api.data('GET', `/v1/webhook_endpoints/${id}`)).toEqual(before);
  });
});

describe('dispatchers', () => {
  const partitionsOf = ({ output }) =>
    JSON.parse([...output.matchAll(/"group":"[^"]*\.dispatcher","partitions":(\[.*?\])/g)].at(-1)?.[1] ?? '[]');

  it('share the partitions with a second one and take them back, under load, with nothing lost, doubled or early', async () => {
    const accounts = await Promise.all(Array.from({ length: 8 }, () => billhook.account()));
    const tries = new Map();
    receiver.behaviour = async ({ json, at }) => {
      tries.set(json.id, [...(tries.get(json.id) ?? []), at]);
      await new Promise((resolve) => setTimeout(resolve, json.sequence % 7 === 0 ? 1200 : 20));
      return json.sequence % 5 === 0 && tries.get(json.id).length === 1 ? 500 : 200;
    };
    await Promise.all(accounts.map((each) => each.endpoint(receiver, { retry_schedule: [3] })));
    const accepted = [];
    let publishing = true;
    const load = (async () => {
      while (publishing) for (const each of accounts) accepted.push(await each.publish());
    })();

    const second = billhook.command(['serve', 'dispatcher']);
    await until(() => partitionsOf(second).length === 2 && second.output.includes('"msg":"Attempt"'));
    expect([...partitionsOf(billhook.process), ...partitionsOf(second)].sort()).toEqual([0, 1, 2, 3]);
    expect(await second.stop()).toBe(0);
    await until(() => partitionsOf(billhook.process).length === 4);
    publishing = false;
    await load;

    const wanted = ({ sequence }) => (sequence % 5 === 0 ? 2 : 1);
    await until(() => accepted.every((receipt) => tries.get(receipt.id)?.length >= wanted(receipt)));
    await billhook.settled();
    expect(accepted.filter((receipt) => tries.get(receipt.id).length !== wanted(receipt))).toEqual([]);
    expect([...tries.values()].filter(([first, retry]) => retry - first < 3000)).toEqual([]);
  });
});
