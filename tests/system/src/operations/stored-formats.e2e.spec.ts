import { readdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { Billhook, BillhookProcess, ownSpace, Receiver, scratchFolder, TestAccount, until } from '@billhook/testing';
import { loadDatabase } from './database-dump';
import { withKafka } from './direct-kafka';
import { isSignedWith } from './signature';
import { PAYLOAD, readSample, type Sample, sampledTopics, SAMPLES, saveSample } from './stored-sample';

let billhook: Billhook | undefined;
beforeAll(() => process.env.SAVE_SAMPLE && saveSample(process.env.SAVE_SAMPLE));
afterEach(() => billhook?.stop());

async function startOn({ keyFiles, rows, records }: Sample) {
  const variables = { ...(await ownSpace()), BILLHOOK_DATA_DIR: scratchFolder(), BILLHOOK_PARTITIONS: '1' };
  for (const [file, text] of Object.entries(keyFiles))
    writeFileSync(path.join(variables.BILLHOOK_DATA_DIR, file), text);
  expect(await new BillhookProcess(['migrate'], variables).exited).toBe(0);
  await loadDatabase(variables.DATABASE_URL, rows);
  await withKafka(variables, async (kafka) => {
    await kafka.ensure(sampledTopics(kafka));
    const prefix = variables.BILLHOOK_TOPIC_PREFIX;
    await kafka.send(
      records.map(({ topic, key, value }) => ({
        topic: prefix + topic,
        key,
        value: value === null ? null : Buffer.from(value, 'base64'),
      })),
    );
  });
  const started = await Billhook.startEmbedded({
    ...variables,
    BILLHOOK_ADMIN_KEY: undefined,
    BILLHOOK_RETENTION_DAYS: '36500',
  });
  started.admin.headers.authorization = `Bearer ${keyFiles['admin-key']?.trim()}`;
  return started;
}

it('reads and delivers what each release has stored', async () => {
  const names = readdirSync(SAMPLES);
  expect(names).not.toEqual([]);
  for (const name of names) {
    await billhook?.stop();
    const sample = readSample(name);
    const { accountId, apiKey, endpointId, secret, events } = sample.facts;
    const { admin, http } = (billhook = await startOn(sample));
    const account = new TestAccount(accountId, http.with({ authorization: `Bearer ${apiKey}` }), admin);
    const endpoint = { id: endpointId };

    expect((await account.api.get(`/v1/events/${events.delivered}`)).text).toContain(PAYLOAD);
    const [company] = (await account.api.data('GET', '/v1/me')).scope;
    expect([company.tax_id, (await account.api.data('GET', '/v1/account')).company.tax_id]).toEqual(['', '']);
    expect((await account.api.get(`/v1/companies/${company.id}/webhook-endpoints/${endpointId}`)).status).toBe(200);
    expect(await account.publish('invoice.paid', PAYLOAD, { idempotency_key: 'parked' })).toMatchObject({
      id: events.parked,
      sequence: 3,
    });
    expect(await admin.data('POST', '/admin/v1/rebuild')).toEqual({ accounts: 2, credentials: 1, endpoints: 1 });

    // The sample has no consumer offsets, so the topic's three events are read again. Where a row or a retry is waiting
    // too, the receiver takes only that, because the first success would end the other.
    const parkedId = sample.rows['dispatcher.backlog']?.[0]?.id;
    const retryId = sample.rows['delivery_log.attempts']?.find(({ status }) => status === 'failed')?.next_id;
    const receiver = await Receiver.listen(({ json, headers }) =>
      json.id === events.delivered || [parkedId, retryId].includes(headers['factuarea-delivery-id']) ? 200 : 500,
    );
    await account.update(endpoint, { url: receiver.url, status: 'enabled' });
    await until(async () => {
      const delivered = (await account.attempts(endpoint, 5)).filter(({ status }) => status === 'delivered');
      expect(delivered).toContainEqual(expect.objectContaining({ id: parkedId, event_id: events.parked }));
      expect(delivered).toContainEqual(expect.objectContaining({ attempt: 2, event_id: events.retrying }));
      return true;
    });
    await until(() => receiver.requests.some(({ json }) => json.id === events.delivered));
    for (const request of receiver.requests) {
      expect(request.body.toString()).toContain(PAYLOAD);
      expect(request.headers['x-tenant']).toBe('sealed');
      expect(isSignedWith(request, secret)).toBe(true);
    }
    // The sample's own letter, and none for a record that could not be read.
    expect(await admin.data('GET', '/admin/v1/dead_letters')).toMatchObject([{ bytes: 4 }]);
    expect(billhook.process.output).not.toMatch(/cannot be decoded|Kafka is ahead/);
  }
}, 240_000);
