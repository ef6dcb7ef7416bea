import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Connections } from './broker-connection';
import type { ClientContext } from './client-context';
import { errorOfCode, murmur2, sendProduceRequest } from './kafkajs-internals';
import { byTopic, nameOf, type TopicPartition } from './partitions';
import { type Batch, encodeProduceRequest, encodeRecords, sizeBound } from './produce-request';
import { DEFAULT_MESSAGE_BYTES } from './topics';

export interface OutgoingRecord {
  readonly topic: string;
  /** Decides the partition, unless one is given. */
  readonly key: string;
  readonly value: Buffer | null;
  readonly partition?: number;
  readonly headers?: Record<string, string>;
}

export interface Unsent {
  readonly record: OutgoingRecord;
  /** The same for records that wait for the same thing. */
  readonly waitsFor: string;
  readonly error: Error;
}

/** Even alone and compressed. */
export class RecordTooLarge extends Error {}

interface Send {
  left: number;
  readonly unsent: Unsent[];
  done(unsent: Unsent[]): void;
}

interface Queued {
  readonly record: OutgoingRecord;
  readonly bytes: number;
  readonly send: Send;
}

interface Queue extends TopicPartition {
  readonly name: string;
  waiting: Queued[];
  /** A request, or a look for the leader, is under way. One at a time keeps the partition's records in order. */
  busy: boolean;
  /** In a row. */
  failures: number;
  /** The leader is looked for before the next write. */
  isStale: boolean;
}

/** A request may exceed this by one batch. */
const MAX_REQUEST_BYTES = 3 * 1024 * 1024;
const BATCH_HEADER_BYTES = 61;
/** MESSAGE_TOO_LARGE, and RECORD_LIST_TOO_LARGE for a batch that is larger than a segment. */
const TOO_LARGE = [10, 18];
const NO_LEADER_FOR_MS = 100;

/**
 * Writes with `acks=all`. Each partition has a queue and each broker one request at a time, so a partition or broker
 * that fails holds up no other. It is not idempotent: a record that is reported as unsent may be stored all the same,
 * and readers cope with seeing one twice.
 */
export class Producer {
  /** Each topic's `max.message.bytes`, as read from the broker or learnt from a refusal. */
  readonly limits = new Map<string, number>();
  private readonly queues = new Map<string, Queue>();
  /** Those with waiting records, the longest waiting first. */
  private readonly pending = new Set<Queue>();
  private readonly busyBrokers = new Set<string>();
  private isScheduled = false;

  constructor(
    private readonly kafka: ClientContext,
    private readonly connections: Connections,
  ) {}

  /** Tries each record once. Never rejects. */
  async send(records: readonly OutgoingRecord[]): Promise<Unsent[]> {
    const topics = [...Map.groupBy(records, ({ topic }) => topic)];
    return (await Promise.all(topics.map(([topic, group]) => this.sendTo(topic, group)))).flat();
  }

  private async sendTo(topic: string, records: readonly OutgoingRecord[]): Promise<Unsent[]> {
    const { metadata } = this.kafka;
    try {
      if (metadata.partitionCount(topic) === 0) await metadata.refresh([topic], NO_LEADER_FOR_MS);
      if (metadata.partitionCount(topic) === 0) throw metadata.whyNoLeader({ topic, partition: 0 });
    } catch (error) {
      this.kafka.reportFailure(topic, error);
      return records.map((record) => ({ record, waitsFor: topic, error: error as Error }));
    }
    const width = this.kafka.widthOf(topic);
    const { promise, resolve } = Promise.withResolvers<Unsent[]>();
    const send: Send = { left: records.length, unsent: [], done: resolve };
    const partitionOf = ({ key, partition }: OutgoingRecord): number => (partition ?? hashOf(key)) % width;
    for (const [partition, group] of Map.groupBy(records, partitionOf)) {
      const queue = this.queueOf({ topic, partition });
      for (const record of group) queue.waiting.push({ record, bytes: sizeBound(record), send });
      this.pending.add(queue);
    }
    this.schedule();
    return promise;
  }

  private queueOf(place: TopicPartition): Queue {
    const name = nameOf(place);
    let queue = this.queues.get(name);
    if (!queue)
      this.queues.set(name, (queue = { ...place, name, waiting: [], busy: false, failures: 0, isStale: false }));
    return queue;
  }

  /** There is no timer: a request holds what arrived in this turn of the event loop, or during the request before. */
  private schedule(): void {
    if (this.isScheduled || this.pending.size === 0) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      const ready = [...this.pending].filter(({ busy }) => !busy);
      const leaderOf = (queue: Queue): string | undefined =>
        queue.isStale ? undefined : this.kafka.metadata.leaderOf(queue);
      for (const [leader, queues] of Map.groupBy(ready, leaderOf)) {
        if (!leader) void this.findLeaders(queues);
        else if (!this.busyBrokers.has(leader)) void this.write(leader, queues);
      }
    });
  }

  private async findLeaders(queues: readonly Queue[]): Promise<void> {
    const { metadata } = this.kafka;
    for (const queue of queues) queue.busy = true;
    const maxAgeMs = queues.some(({ isStale }) => isStale) ? 0 : NO_LEADER_FOR_MS;
    const error = await metadata.refresh([], maxAgeMs).catch((failure: Error) => failure);
    for (const queue of queues) {
      queue.busy = queue.isStale = false;
      if (error || !metadata.leaderOf(queue)) this.fail(queue, [], error ?? metadata.whyNoLeader(queue));
    }
    this.schedule();
  }

  private async write(leader: string, queues: readonly Queue[]): Promise<void> {
    this.busyBrokers.add(leader);
    const batches: (Batch & TopicPartition & { queue: Queue; taken: Queued[]; bytes: number })[] = [];
    let requestBytes = 0;
    for (const queue of queues) {
      if (requestBytes >= MAX_REQUEST_BYTES) break;
      const { taken, bytes } = this.take(queue);
      const messages = taken.map(({ record }) => record);
      batches.push({ topic: queue.topic, partition: queue.partition, queue, taken, bytes, messages });
      requestBytes += bytes;
    }
    let outcomeOf: (queue: Queue) => number | Error;
    try {
      for (const batch of batches)
        if (batch.bytes > this.limitOf(batch.topic)) batch.gzipped = await compress(encodeRecords(batch.messages));
      const body = encodeProduceRequest(
        byTopic(batches, (batch) => batch),
        Date.now(),
      );
      const codes = await this.connections.to(leader).use((broker) => sendProduceRequest(broker, body));
      outcomeOf = ({ name }) => codes.get(name) ?? -1;
    } catch (error) {
      outcomeOf = () => error as Error;
    }
    for (const { queue, taken, bytes, gzipped } of batches) {
      const outcome = outcomeOf(queue);
      queue.busy = false;
      if (outcome === 0) this.succeed(queue, taken);
      else if (typeof outcome !== 'number') this.fail(queue, taken, outcome);
      else if (!TOO_LARGE.includes(outcome))
        this.fail(queue, taken, new Error(`${queue.name}: ${errorOfCode(outcome).message}.`));
      else if (gzipped) this.refuse(queue, taken, bytes);
      else this.split(queue, taken, bytes);
    }
    this.busyBrokers.delete(leader);
    this.schedule();
  }

  private limitOf(topic: string): number {
    return Math.min(this.limits.get(topic) ?? DEFAULT_MESSAGE_BYTES, MAX_REQUEST_BYTES);
  }

  /** As many records as fit the topic's limit, or else the first alone. */
  private take(queue: Queue): { taken: Queued[]; bytes: number } {
    const limit = this.limitOf(queue.topic);
    let count = 0;
    let bytes = BATCH_HEADER_BYTES;
    for (const next of queue.waiting) {
      if (count > 0 && bytes + next.bytes > limit) break;
      count++;
      bytes += next.bytes;
    }
    const taken = queue.waiting.splice(0, count);
    queue.busy = true;
    this.pending.delete(queue);
    if (queue.waiting.length > 0) this.pending.add(queue);
    return { taken, bytes };
  }

  private succeed(queue: Queue, taken: readonly Queued[]): void {
    if (queue.failures > 0) this.kafka.faults.clear('partition', queue.name);
    queue.failures = 0;
    for (const queued of taken) settle(queued);
  }

  /** The records behind fail too, so that none of them overtakes. */
  private fail(queue: Queue, taken: readonly Queued[], error: Error): void {
    for (const queued of [...taken, ...queue.waiting.splice(0)]) settle(queued, queue.name, error);
    this.pending.delete(queue);
    queue.isStale = taken.length > 0;
    // One failure is routine: a leader has moved.
    if (++queue.failures > 1) this.kafka.reportFailure(queue.name, error);
  }

  /** Each refusal halves the batch, until a record is alone and is compressed. */
  private split(queue: Queue, taken: readonly Queued[], bytes: number): void {
    this.limits.set(queue.topic, Math.min(this.limitOf(queue.topic), Math.floor(bytes / 2)));
    queue.waiting = [...taken, ...queue.waiting];
    this.pending.add(queue);
  }

  private refuse({ topic }: Queue, taken: readonly Queued[], bytes: number): void {
    const error = new RecordTooLarge(`${topic} refuses a record of ${bytes} bytes. Raise its max.message.bytes.`);
    const waitsFor = `the size limit of ${topic}`;
    this.kafka.faults.report('topic', waitsFor, error.message);
    for (const queued of taken) settle(queued, waitsFor, error);
  }
}

const compress = promisify(gzip);

function settle({ record, send }: Queued, waitsFor = '', error?: Error): void {
  if (error) send.unsent.push({ record, waitsFor, error });
  if (--send.left === 0) send.done(send.unsent);
}

const hashes = new Map<string, number>();

/** The partitioner's hash of a key. Cached, because the same accounts recur and kafkajs is slow to compute it. */
export function hashOf(key: string): number {
  let hash = hashes.get(key);
  if (hash !== undefined) return hash;
  if (hashes.size >= 50_000) hashes.clear();
  hashes.set(key, (hash = murmur2(key) & 0x7fffffff));
  return hash;
}
