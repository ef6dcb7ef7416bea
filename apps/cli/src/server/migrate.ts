import { migrate } from '@billhook/database';
import { loadSettings, required } from '@billhook/settings';
import { createLog } from '@billhook/telemetry';
import { loadService, SERVICE_NAMES } from './services';

export async function migrateAll(): Promise<void> {
  const settings = loadSettings(process.env);
  const url = required(settings, 'databaseUrl');
  for (const name of SERVICE_NAMES) {
    const { schema } = await loadService(name);
    if (schema) await migrate(url, schema, createLog(settings));
  }
  console.log('The database is up to date.');
}
