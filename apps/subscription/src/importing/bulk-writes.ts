// An import stores all the rows of a table with one statement, where a command takes several for each.
import type { Sql } from '@billhook/database';
import type { Decider } from '@billhook/domain';
import { STREAM_FORMAT } from '@billhook/event-store';

/** The rows must all have the same keys. */
export async function insertAll(sql: Sql, table: string, rows: readonly object[]): Promise<void> {
  if (!rows[0]) return;
  const columns = Object.keys(rows[0]).join(', ');
  await sql.query(
    `INSERT INTO subscription.${table} (${columns}) SELECT ${columns} FROM json_populate_recordset(NULL::subscription.${table}, $1)`,
    [JSON.stringify(rows)],
  );
}

/** Event streams that begin in this import. They are decided as any others are, and stored together. */
export class NewStreams<State, Command, Event extends { readonly type: string }> {
  private readonly rows: object[] = [];

  constructor(
    private readonly category: string,
    private readonly decider: Decider<State, Command, Event>,
  ) {}

  begin(id: string, accountId: string, commands: readonly Command[]): { state: State; version: number } {
    const stream = { category: this.category, stream_id: id, account_id: accountId, format: STREAM_FORMAT };
    let state: State | undefined;
    let version = 0;
    for (const command of commands) {
      for (const event of this.decider.decide(command, state)) {
        state = this.decider.evolve(state, event);
        this.rows.push({ ...stream, version: ++version, type: event.type, data: event });
      }
    }
    if (!state) throw new Error(`The commands left the stream ${id} without a state.`);
    return { state, version };
  }

  store(sql: Sql): Promise<void> {
    return insertAll(sql, 'stream_events', this.rows);
  }
}
