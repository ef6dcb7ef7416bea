import { Database } from '@billhook/database';
import { DAY_MS } from '@billhook/domain';
import { Retention, Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { CLAIM_KEPT_FOR } from '../access/request-claims';

/** News of a failure that is older than this would mislead. */
const MAIL_KEPT_FOR = `interval '3 days'`;
/** Told news keeps the warning before disabling from being given twice for one streak. */
const NEWS_KEPT_MS = 30 * DAY_MS;
/** Quotas go by the database's clock, which may be behind ours. */
const CLOCK_MARGIN_MS = 60_000;

/** Each of these has a life of its own, whatever the retention period is. */
@Injectable()
export class AccessRetention extends Retention {
  constructor(
    database: Database,
    private readonly runtime: Runtime,
  ) {
    super('subscription', database, runtime);
  }

  protected async expire(): Promise<void> {
    // A token whose parent is gone counts as revoked, so a parent stays for as long as its children do.
    await this.deleteWhere(
      'tokens',
      'expires_at < now() AND NOT EXISTS (SELECT FROM subscription.tokens child WHERE child.parent_id = tokens.id)',
    );
    await this.deleteWhere('request_claims', `created_at < now() - ${CLAIM_KEPT_FOR}`);
    await this.deleteWhere('quotas', 'resets_at < $1', [Date.now() - CLOCK_MARGIN_MS]);
    await this.deleteWhere('mail_times', 'at < $1', [Date.now() - DAY_MS]);
    await this.deleteWhere('news', 'noticed_at IS NULL AND coalesce(told_at, 0) < $1', [Date.now() - NEWS_KEPT_MS]);
    const unsent = await this.deleteWhere('mails', `created_at < now() - ${MAIL_KEPT_FOR}`);
    const { settings, log } = this.runtime;
    if (unsent > 0 && settings.smtpUrl) log.error({ count: unsent }, 'Failure e-mails have expired unsent');
  }
}
