export interface ServerFacts {
  readonly encoding: string;
  readonly isReadOnly: boolean;
}

export const SERVER_FACTS = `
  SELECT current_setting('server_encoding') AS encoding, current_setting('transaction_read_only') = 'on' AS "isReadOnly"`;

export const READ_ONLY =
  'PostgreSQL is read-only. Point DATABASE_URL at the primary, or turn off default_transaction_read_only.';

/** Undefined for UTF-8. Any other encoding lacks characters that events and receivers' replies hold. */
export function encodingProblem({ encoding }: ServerFacts): string | undefined {
  if (encoding === 'UTF8') return undefined;
  return (
    `The database is encoded in ${encoding}, and Billhook needs UTF-8. Make one with CREATE DATABASE … ` +
    `ENCODING 'UTF8' TEMPLATE template0, move any data there with pg_dump, and name it in DATABASE_URL.`
  );
}
