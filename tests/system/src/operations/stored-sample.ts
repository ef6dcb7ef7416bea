// A sample is all that one release stored in a small installation: rows, Kafka records and key files.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { DEFAULT_POOL } from '@billhook/domain';
import { type Kafka, TopicFollower, type Topic } from '@billhook/kafka';
import { answering, Billhook, newAccount, Receiver } from '@billhook/testing';
import { type Dump, dumpDatabase } from './database-dump';
import { withKafka } from './direct-kafka';

export const SAMPLES = path.join(__dirname, 'samples');
export const PAYLOAD = '{"total":10.50,"id":12345678901234567890,"note":"Muñoz \\u0000"}';
/** Long enough to take the sample in. By the time that a sample is read, its retry is due. */
const RETRY_SECONDS = 30;

export interface Sample {
  /** What the account was told, and so what has to hold for good. */
  readonly facts: Record<'accountId' | 'apiKey' | 'endpointId' | 'secret', string> & {
    readonly events: Record<'delivered' | 'retrying' | 'parked', string>;
  };
  readonly keyFiles: Record<string, string>;
  readonly rows: Dump;
  /** A topic is named without its prefix, and a value is in base64. */
  readonly records: readonly { topic: string; key: string; value: string | null }[];
}

export function sampledTopics({ topics }: Kafka): Topic[] {
  const { endpoints, families, attempts, deadLetters } = topics;
  return [endpoints, families, topics.events('invoice'), ...topics.retries(DEFAULT_POOL), attempts, deadLetters];
}

export function readSample(name: string): Sample {
  return JSON.parse(readFileSync(path.join(SAMPLES, name), 'utf8')) as Sample;
}

export async function saveSample(name: string): Promise<void> {
  const billhook = await Billhook.start({ BILLHOOK_ADMIN_KEY: undefined, BILLHOOK_PARTITIONS: '1' });
  try {
    const { variables } = billhook;
    const read = (file: string): [string, string] => [
      file,
      readFileSync(path.join(variables.BILLHOOK_DATA_DIR ?? '', file), 'utf8'),
    ];
    const keyFiles = Object.fromEntries(['admin-key', 'encryption-keys'].map(read));
    billhook.admin.headers.authorization = `Bearer ${keyFiles['admin-key']?.trim()}`;
    const facts = await populate(billhook);
    await billhook.process.stop();
    const sample: Sample = {
      facts,
      keyFiles,
      rows: await dumpDatabase(variables.DATABASE_URL),
      records: await withKafka(variables, recordsIn),
    };
    mkdirSync(SAMPLES, { recursive: true });
    writeFileSync(path.join(SAMPLES, `${name}.json`), JSON.stringify(sample, null, 2), { flag: 'wx' });
  } finally {
    await billhook.stop();
  }
}

async function populate(billhook: Billhook): Promise<Sample['facts']> {
  const account = await newAccount(billhook.admin);
  const endpoint = await account.endpoint(await Receiver.listen(answering(200, 500)), {
    custom_headers: { 'X-Tenant': 'sealed' },
    retry_schedule: [RETRY_SECONDS],
  });
  const { secret } = await account.api.data('POST', `/v1/webhook_endpoints/${endpoint.id}/rotate_secret`, {});
  const publish = async (key: string): Promise<string> =>
    (await account.publish('invoice.paid', PAYLOAD, { idempotency_key: key })).id;
  const delivered = await publish('delivered');
  await account.attempts(endpoint, 1);
  const retrying = await publish('retrying');
  await account.attempts(endpoint, 2);
  // Also so that nothing is sent to this port when the sample is read.
  await account.update(endpoint, { status: 'paused' });
  const parked = await publish('parked');
  await withKafka(billhook.variables, (kafka) =>
    kafka.send([{ topic: kafka.topics.replays.name, key: account.id, value: Buffer.from('junk') }]),
  );
  await billhook.settled();
  const apiKey = account.api.headers.authorization?.slice('Bearer '.length) ?? '';
  return { accountId: account.id, apiKey, endpointId: endpoint.id, secret, events: { delivered, retrying, parked } };
}

async function recordsIn(kafka: Kafka): Promise<Sample['records']> {
  const records: Sample['records'][number][] = [];
  for (const topic of sampledTopics(kafka)) {
    const name = topic.name.slice(kafka.settings.topicPrefix.length);
    const follower = new TopicFollower(kafka, topic, ({ key, value }) =>
      records.push({ topic: name, key: String(key ?? ''), value: value?.toString('base64') ?? null }),
    );
    follower.start();
    await follower.catchUp();
    follower.stop();
  }
  return records;
}
