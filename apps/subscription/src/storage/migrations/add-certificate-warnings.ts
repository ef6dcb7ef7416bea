import { SqlMigration } from '@billhook/database';

export class AddCertificateWarnings1798108000000 extends SqlMigration {
  readonly sql = `
    ALTER TABLE subscription.endpoints ADD COLUMN certificate_warning_at bigint;
    CREATE INDEX endpoints_certificate_warning ON subscription.endpoints (certificate_warning_at)
      WHERE certificate_warning_at IS NOT NULL;
  `;
}
