import { sleepUnlessAborted } from '@billhook/batching';
import { throttledWarning } from '@billhook/telemetry';
import type { Broker, Cluster } from 'kafkajs';
import { type Bookmark, validated } from './bookmarks';
import { encodeFetchRequest, type FetchedPartition, type KafkaRecord, recordsOf } from './fetch-request';
import type { Kafka } from './kafka';
import { errorOfCode, sendFetchRequest } from './kafkajs-internals';
import type { ConnectionPool } from './connection-pool';
import { byLeader, loadMetadata, type TopicPartition } from './partitions';
import { boundaryOffsets } from './offsets';

/** A place in one partition, and what to do with the records that follow it. The fetcher moves it. */
export interface Cursor extends TopicPartition, Bookmark {
  /** Where to go on if the log ends before the position and no epoch tells where it was cut. By default, at its start. */
  readonly whenLost?: 'first' | 'end';
  /** Records that it had read are gone, and the position has been moved back. Must not throw. */
  rewound?(): void;
  /** Undefined while it has room for more; otherwise, when it expects to have room. */
  fullUntil(): number | undefined;
  /** Must not throw. `records` is empty if the position moved over nothing readable. */
  receive(records: KafkaRecord[]): void;
}

const OFFSET_OUT_OF_RANGE = 1;
const LONGEST_WAIT_MS = 5000;
const SHORTEST_WAIT_MS = 10;
const PAUSE_AFTER_ERROR_MS = 200;
/** A cursor that has no room is not fetched for, so no error would tell that its topic was replaced. */
const VALIDATE_EVERY_MS = 10_000;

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

  /** `recovered` is called when a fetch succeeds after a failure. */
  constructor(
    private readonly kafka: Kafka,
    private readonly recovered?: () => void,
  ) {
    this.connections = kafka.newConnections();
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
    let validatedAt = -Infinity;
    // The first fetch does not wait, so that it is soon known whether the broker answers.
    for (let longestWait = 0; !signal.aborted; longestWait = LONGEST_WAIT_MS) {
      if (performance.now() - validatedAt > VALIDATE_EVERY_MS) {
        await this.validate(cluster, cursors, signal);
        validatedAt = performance.now();
        if (signal.aborted) return;
      }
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
      if (cursor) await this.deliver(cluster, cursor, fetched, signal);
    }
    if (signal.aborted || !this.trouble) return;
    this.trouble = undefined;
    this.recovered?.();
  }

  private async deliver(
    cluster: Cluster,
    cursor: Cursor,
    fetched: FetchedPartition,
    signal: AbortSignal,
  ): Promise<void> {
    if (fetched.errorCode === OFFSET_OUT_OF_RANGE) return this.bringInRange(cluster, cursor, signal);
    if (fetched.errorCode !== 0) throw errorOfCode(fetched.errorCode);
    const { records, next, epoch = cursor.epoch } = recordsOf(fetched, cursor.position);
    // A new leader may have begun before the position. Once its epoch is noted, that could no longer be found out.
    const hasNewLeader = cursor.epoch !== undefined && epoch !== cursor.epoch;
    if (hasNewLeader && ((await this.validate(cluster, [cursor], signal)) || signal.aborted)) return;
    cursor.position = next;
    cursor.epoch = epoch;
    cursor.receive(records);
  }

  /** Moves cursors back to where today's log parts from the one that they read. Returns whether any has moved. */
  private async validate(cluster: Cluster, cursors: readonly Cursor[], signal: AbortSignal): Promise<boolean> {
    const bookmarks = await validated(cluster, cursors);
    if (signal.aborted) return false;
    let moved = false;
    cursors.forEach((cursor, index) => {
      const { position, topicId, epoch } = bookmarks[index] ?? cursor;
      Object.assign(cursor, { topicId, epoch });
      if (position === cursor.position) return;
      this.move(cursor, position);
      moved = true;
    });
    return moved;
  }

  private async bringInRange(cluster: Cluster, cursor: Cursor, signal: AbortSignal): Promise<void> {
    if (await this.validate(cluster, [cursor], signal)) return;
    const [first = 0] = await boundaryOffsets(cluster, [cursor], 'first');
    const [end = 0] = await boundaryOffsets(cluster, [cursor], 'end');
    if (signal.aborted || (first <= cursor.position && cursor.position <= end)) return;
    cursor.epoch = undefined;
    this.move(cursor, cursor.position > end && cursor.whenLost === 'end' ? end : first);
  }

  private move(cursor: Cursor, position: number): void {
    const { topic, partition, position: wanted } = cursor;
    if (wanted > 0) this.kafka.log.error({ topic, partition, wanted, position }, 'Kafka no longer has some records');
    cursor.position = position;
    if (position < wanted) cursor.rewound?.();
    else cursor.receive([]);
  }
}
