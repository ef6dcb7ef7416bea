import { SqlMigration } from '@billhook/database';

export class AddNews1798155000000 extends SqlMigration {
  readonly sql = `
    CREATE TABLE subscription.news (
      endpoint_id uuid NOT NULL,
      kind text NOT NULL,
      account_id text NOT NULL,
      details json NOT NULL,
      noticed_at bigint,
      told_at bigint,
      due_at bigint,
      PRIMARY KEY (endpoint_id, kind)
    );
    CREATE INDEX news_account ON subscription.news (account_id);
    CREATE INDEX news_due ON subscription.news (due_at) WHERE due_at IS NOT NULL;
    CREATE TABLE subscription.mail_times (
      account_id text NOT NULL,
      at bigint NOT NULL,
      PRIMARY KEY (account_id, at)
    );
    ALTER TABLE subscription.mails ADD html text;
  `;
}
