import { within, Worker } from '@billhook/batching';
import { type Database, deleteInBatches, plainArray } from '@billhook/database';
import { DAY_MS, firstIdAt } from '@billhook/domain';
import { type Checks, telemetry, throttledWarning } from '@billhook/telemetry';
import type { OnApplicationBootstrap, OnModuleDestroy } from '@nestjs/common';
import type { Runtime } from './runtime';

const LONGEST_PAUSE_MS = 60_000;
const SHORTEST_PAUSE_MS = 100;
/** The pause between rounds is at most this fraction of the retention period. */
const ROUNDS_PER_PERIOD = 20;
const PAGE_ROWS = 2000;
/**
 * Each round resumes a table's scan where the last one stopped. After this many rounds the scan starts over, to look
 * again at the rows that it had to keep.
 */
const ROUNDS_PER_PASS = 20;

/** Deletes what a service no longer needs, in the background and in short transactions. Any number may run at once. */
export abstract class Retention implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly worker: Worker;
  private readonly stopping = new AbortController();
  private readonly cursors = new Map<string, string>();
  private readonly readiness: Checks;
  private rounds = 0;
  private finishedAt = Date.now();

  constructor(
    private readonly schema: string,
    protected readonly database: Database,
    { settings, log, health }: Runtime,
  ) {
    this.readiness = health.readiness;
    const periodMs = settings.retentionDays * DAY_MS;
    const pauseMs = Math.max(SHORTEST_PAUSE_MS, Math.min(LONGEST_PAUSE_MS, periodMs / ROUNDS_PER_PERIOD));
    const warn = throttledWarning(log, 'Retention is held up until its next round');
    // Nothing here is urgent, so a round that fails is not repeated at once.
    this.worker = new Worker(() => this.round(periodMs).catch(warn), pauseMs, warn);
  }

  onApplicationBootstrap(): void {
    const { schema } = this;
    telemetry.metrics?.observe(`${schema} retention`, () => [
      ['retentionAge', (Date.now() - this.finishedAt) / 1000, { schema }],
    ]);
    this.worker.start();
  }

  async onModuleDestroy(): Promise<void> {
    this.stopping.abort();
    await within(2000, this.worker.stop());
  }

  /** `cutoff` is the start of the retention period, in Unix milliseconds. */
  protected abstract expire(cutoff: number): Promise<void>;

  protected async deleteWhere(name: string, where: string, parameters: readonly unknown[] = []): Promise<number> {
    const table = `${this.schema}.${name}`;
    const count = await deleteInBatches(this.database, table, where, parameters, this.stopping.signal);
    telemetry.metrics?.count('rowsExpired', count, { table });
    return count;
  }

  /** Pages through the rows whose UUID v7 is from before `cutoff`, and deletes those that `choose` returns. */
  protected async walk<Row extends { id: string }>(
    name: string,
    columns: readonly (keyof Row & string)[],
    cutoff: number,
    choose: (rows: Row[]) => Promise<Row[]>,
  ): Promise<void> {
    const table = `${this.schema}.${name}`;
    for (let more = true; more && !this.stopping.signal.aborted;) {
      const rows = await this.database.query<Row>(
        `SELECT ${columns.join(', ')} FROM ${table} WHERE id > $1 AND id < $2 ORDER BY id LIMIT ${PAGE_ROWS}`,
        [this.cursors.get(table) ?? firstIdAt(0), firstIdAt(Math.max(0, Math.floor(cutoff)))],
      );
      const last = rows.at(-1);
      if (!last) return;
      const ids = (await choose(rows)).map(({ id }) => id);
      await this.database.query(`DELETE FROM ${table} WHERE id = ANY($1::uuid[])`, [plainArray(ids)]);
      telemetry.metrics?.count('rowsExpired', ids.length, { table });
      this.cursors.set(table, last.id);
      more = rows.length === PAGE_ROWS;
    }
  }

  private async round(periodMs: number): Promise<void> {
    // A round calls other services, which may be starting in this same process.
    if (this.rounds === 0) {
      const patience = AbortSignal.any([this.stopping.signal, AbortSignal.timeout(LONGEST_PAUSE_MS)]);
      await this.readiness.untilPassing(patience).catch(() => undefined);
    }
    if (this.stopping.signal.aborted) return;
    if (++this.rounds % ROUNDS_PER_PASS === 0) this.cursors.clear();
    await this.expire(Math.max(0, Math.floor(Date.now() - periodMs)));
    this.finishedAt = Date.now();
  }
}
