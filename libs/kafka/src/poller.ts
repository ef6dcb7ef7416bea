import { sleepUnlessAborted } from '@billhook/batching';
import type { Broker } from 'kafkajs';
import { validated } from './bookmarks';
import { BrokerConnection } from './broker-connection';
import { allOf } from './cluster';
import type { Cursor } from './cursor';
import { type Damage, encodeFetchRequest, type FetchedPartition, recordsOf } from './fetch-request';
import type { ClientContext } from './client-context';
import { errorOfCode, sendFetchRequest } from './kafkajs-internals';
import { listOffsets } from './offsets';
import { nameOf } from './partitions';

/** A cursor, and how reading it goes. */
export interface Reading {
  readonly cursor: Cursor;
  poller?: Poller;
  /** By `performance.now()`. */
  validatedAt: number;
  trouble?: { readonly error: unknown; readonly since: number; readonly retryAt: number };
  /** How often damage has been met since a batch was last read. */
  damages: number;
}

export interface PollerListener {
  turned(): void;
  failed(reading: Reading, error: unknown): void;
  succeeded(reading: Reading): void;
}

const OFFSET_OUT_OF_RANGE = 1;
const CORRUPT_MESSAGE = 2;
const LONGEST_WAIT_MS = 5000;
const SHORTEST_WAIT_MS = 10;
/** On top of the wait that the fetch asks for. */
const ANSWER_WITHIN_MS = 8000;
/** A cursor that has no room is not fetched for, so no error would tell that its topic was replaced. */
const VALIDATE_EVERY_MS = 10_000;
/** Damage may have happened on the way, or on a replica that is about to lose the lead. */
const REREADS = 2;

/** Long-polls one broker. A partition that fails sits out for a while, and the others go on. */
export class Poller {
  readonly readings = new Set<Reading>();
  private readonly connection: BrokerConnection;
  private round: AbortController | undefined;
  private turns = 0;

  constructor(
    private readonly kafka: ClientContext,
    address: string,
    private readonly listener: PollerListener,
  ) {
    this.connection = new BrokerConnection(kafka.settings, address);
  }

  /** Drops the connection to end the long poll, so that a new partition is read at once. */
  restart(): void {
    this.stop();
    void this.run((this.round = new AbortController()).signal);
  }

  stop(): void {
    this.round?.abort();
    this.connection.reset();
  }

  private async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      this.listener.turned();
      const now = Date.now();
      let wait = LONGEST_WAIT_MS;
      const wakeAt = (time: number): void => void (wait = Math.min(wait, Math.max(SHORTEST_WAIT_MS, time - now)));
      const due: Reading[] = [];
      for (const reading of this.readings) {
        if (reading.trouble && reading.trouble.retryAt > now) wakeAt(reading.trouble.retryAt);
        else due.push(reading);
      }
      try {
        const unsure = due.filter(({ validatedAt }) => performance.now() - validatedAt > VALIDATE_EVERY_MS);
        if (unsure.length > 0) {
          await this.connection.use((broker) => this.validate(broker, unsure, signal));
          continue;
        }
        const open = due.filter((reading) => {
          const fullUntil = reading.cursor.fullUntil();
          if (fullUntil === undefined) return true;
          wakeAt(fullUntil);
          // Its leader has just answered for it, and no fetch will tell more.
          if (reading.trouble) this.listener.succeeded(reading);
          return false;
        });
        // A partition that has failed is not waited for, so that it is soon known whether it is back.
        if (open.some(({ trouble }) => trouble)) wait = 0;
        if (open.length === 0) await sleepUnlessAborted(wait, signal);
        else await this.connection.use((broker) => this.fetch(broker, open, wait, signal), wait + ANSWER_WITHIN_MS);
      } catch (error) {
        if (signal.aborted) return;
        for (const reading of this.readings) this.listener.failed(reading, error);
      }
    }
  }

  private owns(reading: Reading, signal: AbortSignal): boolean {
    return !signal.aborted && reading.poller === this;
  }

  private async fetch(broker: Broker, readings: Reading[], waitMs: number, signal: AbortSignal): Promise<void> {
    // Rotate the partitions. A broker returns an oversized batch only for the first partition that has records, so one
    // that was never first could be stuck behind such a batch.
    readings.push(...readings.splice(0, this.turns++ % readings.length));
    const cursors = readings.map(({ cursor }) => cursor);
    const troubled = readings.filter(({ trouble }) => trouble).map((reading) => ({ reading, was: reading.trouble }));
    for (const fetched of await sendFetchRequest(broker, encodeFetchRequest(cursors, waitMs))) {
      const reading = readings.find(
        ({ cursor }) => cursor.topic === fetched.topic && cursor.partition === fetched.partition,
      );
      if (!reading || !this.owns(reading, signal)) continue;
      try {
        await this.deliver(broker, reading, fetched, signal);
      } catch (error) {
        if (this.owns(reading, signal)) this.listener.failed(reading, error);
      }
    }
    for (const { reading, was } of troubled)
      if (reading.trouble === was && this.owns(reading, signal)) this.listener.succeeded(reading);
  }

  private async deliver(
    broker: Broker,
    reading: Reading,
    fetched: FetchedPartition,
    signal: AbortSignal,
  ): Promise<void> {
    const { cursor } = reading;
    const { errorCode } = fetched;
    if (errorCode === OFFSET_OUT_OF_RANGE) return this.bringInRange(broker, reading, signal);
    if (errorCode === CORRUPT_MESSAGE)
      return this.meetDamage(reading, { reason: 'the broker cannot read it', end: cursor.position + 1 });
    if (errorCode !== 0) throw new Error(`${nameOf(cursor)}: ${errorOfCode(errorCode).message}.`);
    const { records, next, epoch = cursor.epoch, damage } = recordsOf(fetched, cursor.position);
    // What precedes a damaged batch is delivered first. The next fetch then begins with the damage.
    if (damage && next === cursor.position) return this.meetDamage(reading, damage);
    // A new leader may have begun before the position. Once its epoch is noted, that could no longer be found out.
    const hasNewLeader = cursor.epoch !== undefined && epoch !== cursor.epoch;
    if (hasNewLeader && !(await this.validate(broker, [reading], signal))) return;
    reading.damages = 0;
    cursor.position = next;
    cursor.epoch = epoch;
    cursor.receive(records);
  }

  /** Waiting cannot mend a disk, and would stop every account of the partition. Reconciliation restores what is skipped. */
  private meetDamage(reading: Reading, { reason, end }: Damage): void {
    const { cursor } = reading;
    const { position: from } = cursor;
    const what = `${nameOf(cursor)} has a damaged batch at offset ${from}: ${reason}.`;
    if (reading.damages++ < REREADS) throw new Error(what);
    const message = `${what} Reading goes on at offset ${end}. Check the broker's disk.`;
    this.kafka.faults.report('damage', nameOf(cursor), message);
    // The fault is logged once a minute at most, and each stretch has to be on record.
    const { topic, partition } = cursor;
    this.kafka.log.error({ topic, partition, from, position: end }, 'Damaged records are skipped');
    cursor.position = end;
    cursor.skipped?.(from);
    cursor.receive([]);
  }

  /** Moves cursors back to where today's log parts from the one that they read. Returns whether all stand as they did. */
  private async validate(broker: Broker, readings: readonly Reading[], signal: AbortSignal): Promise<boolean> {
    const bookmarks = await validated(
      broker,
      readings.map(({ cursor }) => cursor),
    );
    let unmoved = 0;
    readings.forEach((reading, index) => {
      const { cursor } = reading;
      const bookmark = bookmarks[index] ?? cursor;
      if (!this.owns(reading, signal)) return;
      if (bookmark instanceof Error) return this.listener.failed(reading, bookmark);
      reading.validatedAt = performance.now();
      Object.assign(cursor, { topicId: bookmark.topicId, epoch: bookmark.epoch });
      if (bookmark.position === cursor.position) unmoved++;
      else this.move(cursor, bookmark.position);
    });
    return unmoved === readings.length;
  }

  private async bringInRange(broker: Broker, reading: Reading, signal: AbortSignal): Promise<void> {
    const { cursor } = reading;
    if (!(await this.validate(broker, [reading], signal))) return;
    const [first = 0] = allOf(await listOffsets(broker, [cursor], 'first'));
    const [end = 0] = allOf(await listOffsets(broker, [cursor], 'end'));
    if (!this.owns(reading, signal) || (first <= cursor.position && cursor.position <= end)) return;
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
