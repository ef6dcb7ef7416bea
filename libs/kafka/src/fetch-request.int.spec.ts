import { randomUUID } from 'node:crypto';
import { loadSettings } from '@billhook/settings';
import { ownSpace, until } from '@billhook/testing';
import { CompressionTypes, Kafka as Client, logLevel, Partitioners } from 'kafkajs';
import { Fetcher } from './fetcher';
import { Metadata } from './metadata';
import { Faults } from './faults';

it("reads another producer's committed records, from the middle of a batch on, and none that were aborted", async () => {
  const settings = loadSettings(await ownSpace());
  const client = new Client({ brokers: settings.kafkaBrokers, logLevel: logLevel.NOTHING });
  const topic = `fetch-${randomUUID()}`;
  const admin = client.admin();
  const producer = client.producer({ transactionalId: topic, createPartitioner: Partitioners.DefaultPartitioner });
  await Promise.all([admin.connect(), producer.connect()]);
  await admin.createTopics({ topics: [{ topic }], waitForLeaders: false });
  const write = async (outcome, messages, compression) => {
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages, compression });
    await transaction[outcome]();
  };
  await write('commit', [
    { value: 'before' },
    { key: 'k', value: 'first', headers: { h: 'v' }, timestamp: '1700000000123' },
  ]);
  await write('abort', [{ value: 'aborted' }]);
  await write('commit', [{ value: null }, { value: 'x'.repeat(600_000) }], CompressionTypes.GZIP);
  await write('abort', [{ value: 'aborted' }]);

  const records = [];
  const cursor = {
    topic,
    partition: 0,
    position: 1,
    fullUntil: () => undefined,
    receive: (more) => records.push(...more),
  };
  const metadata = new Metadata(settings);
  const fetcher = new Fetcher({
    log: console,
    settings,
    metadata,
    faults: new Faults(console),
    reportFailure: jest.fn(),
  });
  fetcher.add([cursor]);
  await until(() => cursor.position === 10).finally(() =>
    Promise.all([fetcher.stop(), metadata.close(), admin.disconnect(), producer.disconnect()]),
  );

  expect(records.map(({ offset, value }) => [offset, value?.length])).toEqual([
    [1, 5],
    [5, undefined],
    [6, 600_000],
  ]);
  expect(records[0]).toMatchObject({
    key: Buffer.from('k'),
    headers: { h: Buffer.from('v') },
    timestamp: 1_700_000_000_123,
  });
});
