import { SqlMigration } from '@billhook/database';

export class AddImports1798150000000 extends SqlMigration {
  readonly sql = `
    ALTER TABLE subscription.endpoints ADD import_key text;
    CREATE INDEX endpoints_import_key ON subscription.endpoints (account_id, livemode, import_key) WHERE import_key IS NOT NULL;
    CREATE INDEX accounts_number ON subscription.accounts (((state->>'number')::integer));
  `;
}
