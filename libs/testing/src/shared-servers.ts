import { randomBytes } from 'node:crypto';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import pg from 'pg';

export type Variables = Record<string, string | undefined>;

export function uniqueName(prefix: string): string {
  return `${prefix}${randomBytes(4).toString('hex')}`;
}

export function scratchFolder(): string {
  return mkdtempSync(path.join(process.env.TEST_FOLDER ?? tmpdir(), 'billhook-'));
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests assert on whatever columns they ask for
export async function queryOnce(url: string | undefined, text: string, parameters?: unknown[]): Promise<any[]> {
  // A server that stops also says so outside the query, which would end this process if nothing listened.
  const client = new pg.Client(url).on('error', () => undefined);
  await client.connect();
  try {
    return (await client.query(text, parameters)).rows;
  } finally {
    await client.end();
  }
}

/** A new database and topic prefix on the servers that Jest has started for all test files. */
export async function ownSpace(): Promise<{
  DATABASE_URL: string;
  KAFKA_BROKERS: string;
  BILLHOOK_TOPIC_PREFIX: string;
}> {
  const { TEST_DATABASE_URL, TEST_KAFKA_BROKERS } = process.env;
  if (!TEST_DATABASE_URL || !TEST_KAFKA_BROKERS)
    throw new Error('The shared servers are only for *.int.spec.ts and *.e2e.spec.ts files.');
  const name = uniqueName('test_');
  await queryOnce(TEST_DATABASE_URL, `CREATE DATABASE ${name}`);
  return {
    DATABASE_URL: new URL(`/${name}`, TEST_DATABASE_URL).href,
    KAFKA_BROKERS: TEST_KAFKA_BROKERS,
    BILLHOOK_TOPIC_PREFIX: `${name}.`,
  };
}
