import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Database, Sql } from '@billhook/database';

/** What is left of an entry whose destination has failed. Entries with the same `waitsFor` fail and recover together. */
export type Held<Entry> = Entry & { readonly waitsFor: string };

/** After a pass it rests this many times as long as the search for rows took, which with many held rows is long. */
const REST_FACTOR = 10;
const LONGEST_REST_MS = 10_000;

/**
 * Entries that are set aside, so that one destination's failure holds up no other. They stay in the outbox's table,
 * where an earlier release would relay them too, under negative ids: the primary key then keeps them out of the
 * relay's way, however many there are. The oldest has the highest id.
 */
export class HeldEntries<Entry extends object> {
  constructor(
    private readonly database: Database,
    private readonly table: string,
    private readonly batchSize: number,
    private readonly forward: (entries: Entry[]) => Promise<Held<Entry>[] | void>,
  ) {}

  /** They keep the age of the rows that they come from. */
  async add(sql: Sql, entries: readonly Held<Entry>[], sources: readonly { created_at: Date }[]): Promise<void> {
    if (entries.length === 0) return;
    await sql.query(
      `INSERT INTO ${this.table} (id, entry, created_at) OVERRIDING SYSTEM VALUE
       SELECT -nextval(pg_get_serial_sequence($1, 'id')), value, $3 FROM jsonb_array_elements($2)`,
      [this.table, JSON.stringify(entries), new Date(Math.min(...sources.map(({ created_at }) => +created_at)))],
    );
  }

  /** Tries each destination with its oldest entry, and goes on with ever more of them while they are taken. */
  async pass(isStopped: () => boolean): Promise<void> {
    if ((await this.database.query(`SELECT FROM ${this.table} WHERE id < 0 LIMIT 1`)).length === 0) return;
    const failing: string[] = [];
    for (let limit = 1; !isStopped();) {
      const startedAt = performance.now();
      const failed = await this.database.transaction((sql) => this.forwardOldest(sql, limit, failing));
      if (!failed)
        return sleep(Math.min(LONGEST_REST_MS, REST_FACTOR * (performance.now() - startedAt)), undefined, {
          ref: false,
        });
      failing.push(...failed);
      limit = failed.length > 0 ? 1 : Math.min(this.batchSize, 4 * limit);
    }
  }

  /** Returns the destinations that have failed; undefined if there was nothing to try. */
  private async forwardOldest(sql: Sql, limit: number, failing: readonly string[]): Promise<string[] | undefined> {
    const rows = await sql.query<{ id: number; entry: Held<Entry>; created_at: Date }>(
      `SELECT id, entry, created_at FROM ${this.table} WHERE id < 0 AND entry->>'waitsFor' <> ALL($1::text[])
       ORDER BY id DESC LIMIT ${limit} FOR UPDATE SKIP LOCKED`,
      [failing],
    );
    if (rows.length === 0) return undefined;
    const entries = rows.map(({ entry }) => entry);
    const rest = (await this.forward(entries)) ?? [];
    // A probe that has changed nothing keeps its place.
    if (!isDeepStrictEqual(rest, entries)) {
      await sql.query(`DELETE FROM ${this.table} WHERE id = ANY($1)`, [rows.map(({ id }) => id)]);
      await this.add(sql, rest, rows);
    }
    return [...new Set(rest.map(({ waitsFor }) => waitsFor))];
  }
}
