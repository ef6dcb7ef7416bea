import { readOnce } from '@billhook/database';
import { builtInTypes } from '@billhook/dialects';
import { familyOf } from '@billhook/domain';
import type { EventTypeRow } from '../storage/entities';

type Listed = Pick<EventTypeRow, 'name' | 'status'>;

/** The families of the types that can be published. Without a database, or before its first migration, the built-in ones. */
export async function catalogFamilies(databaseUrl: string | undefined): Promise<string[]> {
  const stored = databaseUrl ? await storedTypes(databaseUrl) : [];
  const statuses = new Map([...builtInTypes(), ...stored].map(({ name, status }) => [name, status]));
  return [...new Set([...statuses].flatMap(([name, status]) => (status === 'available' ? familyOf(name) : [])))].sort();
}

async function storedTypes(url: string): Promise<Listed[]> {
  const tables = await readOnce(url, `SELECT WHERE to_regclass('event_catalog.event_types') IS NOT NULL`);
  return tables.length === 0 ? [] : readOnce<Listed>(url, 'SELECT name, status FROM event_catalog.event_types');
}
