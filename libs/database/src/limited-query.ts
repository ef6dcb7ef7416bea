import pg from 'pg';
import { type Limits, SERVER_LIMITS } from './limits';

/** The part of the driver's interface for custom queries that its type declarations leave out. */
interface DriverQuery {
  text: string;
  requiresPreparation(): boolean;
  prepare(connection: pg.Connection): void;
  submit(connection: pg.Connection): Error | null;
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: unknown, connection: pg.Connection): void;
}
const Query = pg.Query as unknown as new (config: pg.QueryConfig) => DriverQuery;

/**
 * A query that sets the time-outs of the transaction which it begins. A pooler lends each transaction another session,
 * so a session's settings would miss our next statement and hit a stranger's. The settings travel in the query's own
 * round trip: with a separate BEGIN and COMMIT, the statement's locks would be held while the server waits for us.
 */
export class LimitedQuery extends Query {
  /** How many of the results to come are those of the settings. */
  private resultsToSkip = 0;

  constructor(
    config: pg.QueryConfig,
    private readonly limits: Limits,
    private readonly beginsTransaction: () => boolean,
  ) {
    super(config);
  }

  override submit(connection: pg.Connection): Error | null {
    if (!this.requiresPreparation() && this.beginsTransaction()) {
      // The statements of one message are one transaction, which a BEGIN among them keeps open.
      this.text = SERVER_LIMITS.map((name) => `SET LOCAL ${name} = ${this.limits[name]}; `).join('') + this.text;
      this.resultsToSkip = SERVER_LIMITS.length;
    }
    return super.submit(connection);
  }

  override prepare(connection: pg.Connection): void {
    if (this.beginsTransaction()) {
      // All that comes before the query's Sync message is one transaction.
      const settings = SERVER_LIMITS.map((name) => `set_config('${name}', '${this.limits[name]}', true)`);
      connection.parse({ name: '', text: `SELECT ${settings.join(', ')}`, types: [] }, true);
      connection.bind({}, true);
      connection.execute({}, true);
      this.resultsToSkip = 1;
    }
    super.prepare(connection);
  }

  override handleDataRow(message: unknown): void {
    if (this.resultsToSkip === 0) super.handleDataRow(message);
  }

  override handleCommandComplete(message: unknown, connection: pg.Connection): void {
    if (this.resultsToSkip > 0) this.resultsToSkip--;
    else super.handleCommandComplete(message, connection);
  }
}
