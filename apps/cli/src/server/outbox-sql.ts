import { DECLARATIONS, loadSettings } from '@billhook/settings';
import { loadCatalog } from './services';

export interface OutboxSqlOptions {
  readonly table?: string;
  readonly json?: boolean;
}

export async function printOutboxSql({ table, json }: OutboxSqlOptions): Promise<void> {
  const { name } = DECLARATIONS.outboxTable;
  const { outboxTable } = loadSettings({ [name]: table ?? process.env[name] });
  const sql = (await loadCatalog()).vendorOutboxSql(outboxTable);
  process.stdout.write(json ? `${JSON.stringify({ table: outboxTable, sql })}\n` : sql);
}
