// The vendor's side of publishing through an outbox. Its tables are on the cluster's PostgreSQL, and so share its faults.
import { firstIdAt } from '@billhook/domain';
import { BillhookProcess, until } from '@billhook/testing';
import pg from 'pg';
import type { PublishedEvent } from './records';

type Receipt = NonNullable<PublishedEvent['receipt']>;

export interface OutboxEvent {
  readonly event: PublishedEvent;
  readonly accountId: string;
}

const ROLLED_BACK = 'rolled back';
const PATIENCE_MS = 300_000;

/** `vendor_changes` stands for the vendor's own data. It tells a try whether an earlier one, which got no answer, committed. */
const INSERT = `
  WITH changed AS (INSERT INTO vendor_changes VALUES ($1) ON CONFLICT DO NOTHING RETURNING id)
  INSERT INTO billhook_outbox (account_id, type, company_id, aggregate_id, correlation_id, data)
  SELECT account_id, type, company_id, aggregate_id, correlation_id, data
  FROM changed, unnest($2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[])
    WITH ORDINALITY given(account_id, type, company_id, aggregate_id, correlation_id, data, place)
  ORDER BY place`;

export class VendorOutbox {
  /** A new connection for each query would cost PostgreSQL most of a core, and starve the run's receivers. */
  private readonly pool: pg.Pool;

  constructor(connectionString: string) {
    // The faults end idle connections too, and the pool then replaces them.
    this.pool = new pg.Pool({ connectionString, allowExitOnIdle: true }).on('error', () => undefined);
  }

  async create(): Promise<void> {
    const command = new BillhookProcess(['outbox-sql'], {});
    await command.exited;
    await this.query(`${command.stdout}; CREATE TABLE vendor_changes (id integer PRIMARY KEY)`);
  }

  /** Commits the rows once, with no idempotency key, after a row that is rolled back. Resolves once they are events. */
  async publish(batch: readonly OutboxEvent[]): Promise<Receipt[]> {
    const [first] = batch;
    if (!first) return [];
    const undone = `BEGIN; INSERT INTO billhook_outbox (account_id, type, aggregate_id, correlation_id)
      VALUES ('${first.accountId}', 'invoice.paid', 'none', '${ROLLED_BACK}'); ROLLBACK`;
    await this.query(undone).catch(() => undefined);

    const marks = batch.map(({ event }) => `row ${event.n}`);
    const column = (field: keyof PublishedEvent): unknown[] => batch.map(({ event }) => event[field]);
    const accounts = batch.map(({ accountId }) => accountId);
    const values = [
      first.event.n,
      accounts,
      column('type'),
      column('company'),
      column('document'),
      marks,
      column('data'),
    ];
    await until(() => this.query(INSERT, values), PATIENCE_MS);

    const receipts = await until(async () => {
      // While a row is in the outbox it may be tried again, and its account must not be erased before that.
      const rows = await this.query(
        `SELECT id, sequence::int, correlation_id FROM event_catalog.events WHERE id > $1 AND correlation_id = ANY($2)
           AND NOT EXISTS (SELECT FROM billhook_outbox WHERE correlation_id = ANY($2))`,
        [firstIdAt(first.event.from - 1000), marks],
      );
      return rows.length >= batch.length ? rows : undefined;
    }, PATIENCE_MS);
    if (receipts.length > batch.length) throw new Error(`${marks.length} rows became ${receipts.length} events.`);
    const ordered = marks.map((mark) => receipts.find((row) => row.correlation_id === mark) as Receipt);
    checkOrder(batch, ordered);
    return ordered.map(({ id, sequence }) => ({ id, sequence }));
  }

  /** At the end of the run. */
  async check(): Promise<void> {
    const wrong = await until(() =>
      this.query(`SELECT correlation_id, count(*) AS events FROM event_catalog.events WHERE correlation_id IS NOT NULL
         GROUP BY 1 HAVING count(*) > 1 OR correlation_id = '${ROLLED_BACK}' LIMIT 10`),
    );
    if (wrong.length > 0) throw new Error(`Rows of the outbox became too many events: ${JSON.stringify(wrong)}`);
  }

  private async query(text: string, values?: unknown[]): Promise<pg.QueryResultRow[]> {
    return (await this.pool.query(text, values)).rows;
  }
}

function checkOrder(batch: readonly OutboxEvent[], receipts: readonly Receipt[]): void {
  const last = new Map<string, number>();
  for (const [index, { event }] of batch.entries()) {
    const sequence = receipts[index]?.sequence ?? 0;
    if (sequence <= (last.get(event.account) ?? 0))
      throw new Error(`The row of event ${event.n} overtook an earlier one.`);
    last.set(event.account, sequence);
  }
}
