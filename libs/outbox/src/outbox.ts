import { within, Worker } from '@billhook/batching';
import type { Database, Sql } from '@billhook/database';
import { type Health, type Log, telemetry, throttledWarning } from '@billhook/telemetry';
import { Column, PrimaryGeneratedColumn } from 'typeorm';
import { type Held, HeldEntries } from './held-entries';

/** The columns of an outbox table. */
export abstract class OutboxRow {
  @PrimaryGeneratedColumn('identity', { type: 'bigint', generatedIdentity: 'ALWAYS' }) id!: number;
  @Column('jsonb') entry!: object;
  @Column('timestamptz', { default: () => 'now()' }) created_at!: Date;
}

export interface OutboxOptions<Entry> {
  /** The table's name, with its schema. */
  readonly table: string;
  readonly batchSize: number;
  /** For an outbox whose writers use `sendDirectly`: the relay takes only entries that are older than this. */
  readonly leaveToWriterMs?: number;
  /**
   * May see an entry twice, after a failure. If it rejects, all entries wait. What it returns instead is set aside and
   * offered again later, while the following entries go on.
   */
  forward(entries: Entry[]): Promise<Held<Entry>[] | void>;
}

/** How soon entries that another process left behind are found. Our own are relayed at once. */
const POLL_MS = 2000;
const BUSY_RETRY_MS = 5;
/** Entries that were sent directly are deleted in one batch after this long. A kill before then sends them again. */
const DELETE_SENT_AFTER_MS = 200;
/**
 * A round that lasts this long fails the liveness check. An outage cannot cause that: its time-outs are far shorter.
 */
const STUCK_AFTER_MS = 120_000;

/**
 * Entries are written in the transaction that causes them, and a relay forwards them oldest first. It deletes what
 * it has forwarded rather than keeping a cursor, so an entry that commits late is not skipped. A lock lets one
 * relay run at a time.
 */
export class Outbox<Entry extends object> {
  private readonly relay: Worker;
  private readonly held: HeldEntries<Entry>;
  private readonly heldRelay: Worker;
  private isStopped = false;
  private waiting: (() => void)[] = [];
  private lockedOut = 0;
  private roundStartedAt = Infinity;
  /** Entries that the relay must skip: those being sent directly, and those that were and only await deletion. */
  private readonly sending = new Map<number, Promise<void>>();
  private readonly sent: number[] = [];
  /** True from a failed direct send until the relay has emptied the table. */
  private isBehind = false;

  constructor(
    private readonly database: Database,
    { log, health }: { readonly log: Log; readonly health: Health },
    private readonly options: OutboxOptions<Entry>,
  ) {
    const { table } = options;
    const step = (): Promise<boolean> => {
      this.roundStartedAt = performance.now();
      return this.round().finally(() => (this.roundStartedAt = Infinity));
    };
    this.relay = new Worker(step, POLL_MS, throttledWarning(log, `Cannot relay ${table}; trying again`));
    this.held = new HeldEntries(database, table, options.batchSize, (entries) => options.forward(entries));
    this.heldRelay = new Worker(
      () => this.held.pass(() => this.isStopped),
      POLL_MS,
      throttledWarning(log, `Cannot relay the held entries of ${table}; trying again`),
    );
    health.liveness.add(`relay of ${table}`, () => {
      if (performance.now() - this.roundStartedAt > STUCK_AFTER_MS) throw new Error('The relay is stuck.');
    });
    telemetry.metrics?.observe(table, async () => [['outboxAge', (await this.ageMs()) / 1000, { outbox: table }]]);
  }

  start(): void {
    this.relay.start();
    this.heldRelay.start();
  }

  /** Forwards what it can in a few seconds first. The rest is safe in the table. */
  async stop(): Promise<void> {
    this.isStopped = true;
    void this.heldRelay.stop();
    await within(3000, Promise.all(this.sending.values()));
    await this.flush(3000);
    await within(3000, this.relay.stop());
  }

  async add(sql: Sql, entries: readonly Entry[]): Promise<void> {
    if (entries.length === 0) return;
    await sql.query(`INSERT INTO ${this.options.table} (entry) SELECT jsonb_array_elements($1)`, [
      JSON.stringify(entries),
    ]);
  }

  /** Call after the commit. */
  nudge(): void {
    this.relay.nudge();
  }

  /**
   * Sends an entry that has just been committed, without the round trips of locking and reading it. If `send` fails,
   * this entry and the following ones are left to the relay until it has caught up. If it has sent a part, it
   * returns a function that cuts the rest out of the entry. Never rejects.
   */
  sendDirectly(id: number, send: () => Promise<((entry: Entry) => Held<Entry>[]) | void>): Promise<void> {
    if (this.isBehind) return Promise.resolve();
    const sending = send()
      .then((restOf) => restOf && this.holdRest(id, restOf))
      .then(
        () => {
          if (this.sent.push(id) === 1) setTimeout(() => this.nudge(), DELETE_SENT_AFTER_MS).unref();
          this.sending.delete(id);
        },
        () => {
          this.isBehind = true;
          this.sending.delete(id);
          this.nudge();
        },
      );
    this.sending.set(id, sending);
    return sending;
  }

  /** Whether all that was committed before this call has been forwarded, or set aside, within the time. */
  async flush(timeoutMs: number): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<void>();
    this.waiting.push(resolve);
    this.nudge();
    const flushed = await within(timeoutMs, promise);
    if (!flushed) this.waiting = this.waiting.filter((waiter) => waiter !== resolve);
    return flushed;
  }

  /** How long the oldest entry has waited. */
  async ageMs(): Promise<number> {
    const { table } = this.options;
    const [oldest] = await this.database.query<{ created_at: Date | null }>(
      `SELECT least((SELECT created_at FROM ${table} WHERE id > 0 ORDER BY id LIMIT 1),
                    (SELECT min(created_at) FROM ${table} WHERE id < 0)) AS created_at`,
    );
    return oldest?.created_at ? Date.now() - oldest.created_at.getTime() : 0;
  }

  private async holdRest(id: number, restOf: (entry: Entry) => Held<Entry>[]): Promise<void> {
    const rows = await this.database.query<{ entry: Entry; created_at: Date }>(
      `SELECT entry, created_at FROM ${this.options.table} WHERE id = $1`,
      [id],
    );
    // Another process's relay may have taken the row meanwhile.
    await this.held.add(
      this.database,
      rows.flatMap(({ entry }) => restOf(entry)),
      rows,
    );
  }

  private async deleteSent(): Promise<void> {
    const ids = [...this.sent];
    if (ids.length === 0) return;
    await this.database.query(`DELETE FROM ${this.options.table} WHERE id = ANY($1)`, [ids]);
    this.sent.splice(0, ids.length);
    if (this.sent.length > 0) setTimeout(() => this.nudge(), DELETE_SENT_AFTER_MS).unref();
  }

  private async round(): Promise<boolean> {
    const waiting = new Set(this.waiting);
    await this.deleteSent();
    const count = await this.forwardOldest();
    if (count === undefined) {
      setTimeout(() => this.nudge(), Math.min(POLL_MS, BUSY_RETRY_MS * ++this.lockedOut)).unref();
      return false;
    }
    this.lockedOut = 0;
    if (count === this.options.batchSize) return true;
    this.isBehind = false;
    this.waiting = this.waiting.filter((waiter) => !waiting.has(waiter));
    for (const resolve of waiting) resolve();
    return false;
  }

  /** Returns how many entries it has forwarded; undefined if another relay is at work. */
  private async forwardOldest(): Promise<number | undefined> {
    const { table, batchSize, leaveToWriterMs = 0 } = this.options;
    const oldest = `SELECT id FROM ${table} WHERE id > 0 AND id <> ALL($1) AND ($2 = 0 OR created_at < now() - $2 * interval '1 ms')
                    ORDER BY id LIMIT ${batchSize}`;
    // After a direct send has failed, the relay also takes the young entries that it would leave to their writers.
    const parameters = (): unknown[] => [[...this.sending.keys(), ...this.sent], this.isBehind ? 0 : leaveToWriterMs];
    // Most rounds find nothing, and need no transaction for that.
    if ((await this.database.query(oldest, parameters())).length === 0) return 0;
    return this.database.transaction(async (sql) => {
      const [lock] = await sql.query<{ held: boolean }>('SELECT pg_try_advisory_xact_lock(hashtext($1)) AS held', [
        table,
      ]);
      if (!lock?.held) return undefined;
      // The rows come back if the transaction does not commit.
      const rows = await sql.query<{ id: number; entry: Entry; created_at: Date }>(
        `DELETE FROM ${table} WHERE id = ANY(ARRAY(${oldest})) RETURNING id, entry, created_at`,
        parameters(),
      );
      if (rows.length === 0) return 0;
      const rest = await this.options.forward(rows.sort((a, b) => a.id - b.id).map(({ entry }) => entry));
      await this.held.add(sql, rest ?? [], rows);
      return rows.length;
    });
  }
}
