import { sleepUnlessAborted } from '@billhook/batching';
import { throttledWarning } from '@billhook/telemetry';
import type { Broker, Cluster } from 'kafkajs';
import { encodeFetchRequest, type FetchedPartition, type KafkaRecord, recordsOf } from './fetch-request';
import type { Kafka } from './kafka';
import { errorOfCode, sendFetchRequest } from './kafkajs-internals';
import { ConnectionPool } from './connection-pool';
import { byLeader, loadMetadata, type TopicPartition } from './partitions';
import { boundaryOffsets } from './offsets';

/** A place in one partition, and what to do with the records that follow it. */
export interface Cursor extends TopicPartition {
  /** The next offset to read. The fetcher moves it. */
  position: number;
  /** Undefined while it has room for more; otherwise, when it expects to have room. */
  fullUntil(): number | undefined;
  /** Must not throw. `records` is empty if the position moved over nothing readable. */
  receive(records: KafkaRecord[]): void;
}

const OFFSET_OUT_OF_RANGE = 1;
const LONGEST_WAIT_MS = 5000;
const SHORTEST_WAIT_MS = 10;
const PAUSE_AFTER_ERROR_MS = 200;

/** Long-polls each broker for a changing set of partitions. */
export class Fetcher {
  /** Why the last fetch failed; undefined if it did not. */
  trouble: unknown;
  /**
   * When a fetch last ended, in success or failure. The liveness check reads it: it stops only if this process is
   * stuck.
   */
  lastTurnAt = Date.now();
  private readonly connections: ConnectionPool;
  private readonly cursors = new Set<Cursor>();
  private readonly warn: (error: unknown) => void;
  private round: AbortController | undefined;
  private turns = 0;

  constructor(private readonly kafka: Kafka) {
    this.connections = new ConnectionPool(kafka.settings);
    this.warn = throttledWarning(kafka.log, 'Cannot read from Kafka; trying again');
  }

  get idle(): boolean {
    return this.cursors.size === 0;
  }

  add(cursors: readonly Cursor[]): void {
    for (const cursor of cursors) this.cursors.add(cursor);
    if (cursors.length > 0) this.restart();
  }

  /** The removed cursors receive no records after this call. */
  remove(cursors: Iterable<Cursor>): void {
    for (const cursor of cursors) this.cursors.delete(cursor);
    this.restart();
  }

  stop(): void {
    this.remove([...this.cursors]);
  }

  /** Drops the connections to end the long polls, so that a change to the set of partitions takes effect at once. */
  private restart(): void {
    this.round?.abort();
    this.connections.reset();
    this.lastTurnAt = Date.now();
    this.round = this.idle ? undefined : new AbortController();
    if (this.round) void this.run(this.round);
  }

  private async run(round: AbortController): Promise<void> {
    try {
      await this.connections.use(async (cluster) => {
        const cursors = [...this.cursors];
        await loadMetadata(
          cluster,
          cursors.map(({ topic }) => topic),
        );
        const leaders = await byLeader(cluster, cursors);
        await Promise.all(leaders.map(([broker, led]) => this.poll(cluster, broker, led, round.signal)));
      });
    } catch (error) {
      if (round.signal.aborted) return;
      // One failure is routine: a leader has moved, or a new topic is not known everywhere yet.
      if (this.trouble) this.warn(error);
      this.trouble = error;
      round.abort();
      setTimeout(() => this.round === round && this.restart(), PAUSE_AFTER_ERROR_MS).unref();
    }
  }

  private async poll(cluster: Cluster, broker: Broker, cursors: readonly Cursor[], signal: AbortSignal): Promise<void> {
    // The first fetch does not wait, so that it is soon known whether the broker answers.
    for (let longestWait = 0; !signal.aborted; longestWait = LONGEST_WAIT_MS) {
      const now = (this.lastTurnAt = Date.now());
      let wait = longestWait;
      const open = cursors.filter((cursor) => {
        const fullUntil = cursor.fullUntil();
        if (fullUntil !== undefined) wait = Math.min(wait, Math.max(SHORTEST_WAIT_MS, fullUntil - now));
        return fullUntil === undefined;
      });
      await (open.length === 0 ? sleepUnlessAborted(wait, signal) : this.fetch(cluster, broker, open, wait, signal));
    }
  }

  private async fetch(
    cluster: Cluster,
    broker: Broker,
    cursors: Cursor[],
    waitMs: number,
    signal: AbortSignal,
  ): Promise<void> {
    // Rotate the partitions. A broker returns an oversized batch only for the first partition that has records, so one
    // that was never first could be stuck behind such a batch.
    cursors.push(...cursors.splice(0, this.turns++ % cursors.length));
    for (const fetched of await sendFetchRequest(broker, encodeFetchRequest(cursors, waitMs))) {
      if (signal.aborted) return;
      const cursor = cursors.find(({ topic, partition }) => topic === fetched.topic && partition === fetched.partition);
      if (cursor) await this.deliver(cluster, cursor, fetched);
    }
    if (!signal.aborted) this.trouble = undefined;
  }

  private async deliver(cluster: Cluster, cursor: Cursor, fetched: FetchedPartition): Promise<void> {
    if (fetched.errorCode === OFFSET_OUT_OF_RANGE) return this.rewind(cluster, cursor);
    if (fetched.errorCode !== 0) throw errorOfCode(fetched.errorCode);
    const { records, next } = recordsOf(fetched, cursor.position);
    cursor.position = next;
    cursor.receive(records);
  }

  /** A position that the partition no longer has starts again at its first record. */
  private async rewind(cluster: Cluster, cursor: Cursor): Promise<void> {
    const { topic, partition } = cursor;
    const [first = 0] = await boundaryOffsets(cluster, [cursor], 'first');
    if (cursor.position > 0) {
      this.kafka.log.error(
        { topic, partition, wanted: cursor.position, first },
        'Kafka no longer has some records; run "billhook restore"',
      );
    }
    cursor.position = first;
  }
}
