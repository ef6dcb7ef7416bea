import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import path from 'node:path';
import { Billhook, ownSpace, queryOnce, Receiver, scratchFolder, uniqueName } from '@billhook/testing';
import { isSignedWith } from './signature';

let billhook: Billhook;
afterEach(() => billhook?.stop());

function localDatabase(): string {
  const instance = readFileSync(path.join(billhook.variables.BILLHOOK_DATA_DIR ?? '', 'instance.json'), 'utf8');
  return JSON.parse(instance).environment.DATABASE_URL;
}

function copyOver(from: string, to: string) {
  rmSync(to, { recursive: true, force: true });
  // PostgreSQL refuses a folder whose permissions have changed.
  execFileSync('cp', ['-a', from, to]);
}

it('runs from a copy of a stopped data folder, with its keys, its history and what was waiting', async () => {
  billhook = await Billhook.startEmbedded({ BILLHOOK_PARTITIONS: '1' });
  const account = await billhook.account();
  const receiver = await Receiver.listen();
  const endpoint = await account.endpoint(receiver);
  const sent = await account.publish();
  await account.attempts(endpoint, 1);
  await account.update(endpoint, { status: 'paused' });
  const waiting = await account.publish();
  await billhook.process.stop();

  const [original = '', copy] = [billhook.variables.BILLHOOK_DATA_DIR, scratchFolder()];
  copyOver(original, copy);
  rmSync(original, { recursive: true });
  await billhook.boot({ BILLHOOK_DATA_DIR: copy });

  await account.update(endpoint, { status: 'enabled' });
  expect((await account.attempts(endpoint, 2)).map(({ status }) => status)).toEqual(['delivered', 'delivered']);
  expect(receiver.requests.map(({ json }) => json.id)).toEqual([sent.id, waiting.id]);
  expect(receiver.requests.every((request) => isSignedWith(request, endpoint.secret))).toBe(true);
  expect((await account.publish()).sequence).toBe(3);
  expect(billhook.process.output).not.toContain('Kafka is ahead');
}, 240_000);

it('notices a database that is older than Kafka, and goes on from it on new topics', async () => {
  const { KAFKA_BROKERS, BILLHOOK_TOPIC_PREFIX } = await ownSpace();
  billhook = await Billhook.startEmbedded({ KAFKA_BROKERS, BILLHOOK_TOPIC_PREFIX, BILLHOOK_PARTITIONS: '1' });
  const database = path.join(billhook.variables.BILLHOOK_DATA_DIR ?? '', 'postgres');
  const backup = scratchFolder();
  const account = await billhook.account();
  const [inOrder, parked] = [await Receiver.listen(), await Receiver.listen()];
  const ordered = await account.endpoint(inOrder, { ordered: true });
  const paused = await account.endpoint(parked);
  await account.update(paused, { status: 'paused' });
  const publish = () => account.publish('invoice.paid', '{}', { aggregate_id: 'inv_1' });
  const saved = await publish();
  await account.attempts(ordered, 1);
  await billhook.process.stop();
  copyOver(database, backup);

  await billhook.boot();
  const lost = await publish();
  await account.attempts(ordered, 2);
  await account.update(ordered, { description: 'Changed after the backup' });
  await billhook.process.stop();
  copyOver(backup, database);

  await billhook.boot();
  await billhook.process.printed(/Kafka is ahead of the database/);

  await billhook.restart('SIGTERM', { BILLHOOK_TOPIC_PREFIX: uniqueName('restored-') });
  await billhook.admin.data('POST', `/admin/v1/accounts/${account.id}/restore`, {});
  await account.update(paused, { status: 'enabled' });
  const next = await publish();

  expect(next.sequence).toBe(lost.sequence);
  await Promise.all([account.attempts(ordered, 2), account.attempts(paused, 2)]);
  expect(inOrder.requests.map(({ json }) => json.id)).toEqual([saved.id, lost.id, next.id]);
  expect(parked.requests.map(({ json }) => json.id).sort()).toEqual([saved.id, next.id]);
  expect(billhook.process.output).not.toContain('Kafka is ahead');

  // The manual's way to keep numbers from being used twice leaves a gap, which an ordered endpoint has to cross.
  const [skipAhead = ''] = /UPDATE event_catalog\.feeds[^`]+/.exec(readFileSync('docs/backup.md', 'utf8')) ?? [];
  await queryOnce(localDatabase(), skipAhead);
  expect((await publish()).sequence).toBe(1_000_003);
  expect((await inOrder.received(4))[3]?.json.sequence).toBe(1_000_003);
  rmSync(backup, { recursive: true });
}, 240_000);
