/** PostgreSQL's time-outs, in milliseconds and under its own names. 0 turns one off. */
export interface Limits {
  readonly statement_timeout: number;
  readonly lock_timeout: number;
  readonly idle_in_transaction_session_timeout: number;
  /** The driver's own, for a connection on which the server's time-out cannot be heard. */
  readonly query_timeout?: number;
}

export const SERVER_LIMITS = ['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout'] as const;

export const USUAL_LIMITS: Limits = {
  statement_timeout: 20_000,
  lock_timeout: 3000,
  // So that a frozen process cannot keep its locks. It has to exceed the time that an outbox relay may wait for Kafka
  // inside a transaction.
  idle_in_transaction_session_timeout: 15_000,
};

/** For background work whose time grows with the size of a table. */
export const LONG_LIMITS: Limits = { ...USUAL_LIMITS, statement_timeout: 900_000, lock_timeout: 60_000 };

export const MIGRATION_LIMITS: Limits = {
  statement_timeout: 0,
  lock_timeout: 0,
  idle_in_transaction_session_timeout: 60_000,
};

/** The server gives up first. Had the client hung up instead, the statement would run on and keep its connection. */
export function clientTimeoutMs({ query_timeout, statement_timeout }: Limits): number {
  return query_timeout ?? (statement_timeout && statement_timeout + 2000);
}
