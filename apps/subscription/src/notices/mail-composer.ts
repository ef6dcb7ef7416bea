import { within, Worker } from '@billhook/batching';
import { Database, type Sql } from '@billhook/database';
import type { EndpointState } from '@billhook/domain';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { AccountRow, MailTimeRow, type NewsRow } from '../storage/entities';
import { mailContent } from './mail-content';
import { layOut } from './mail-layout';
import { MAX_MAILS_A_DAY, nextMailAt } from './mail-pace';
import { Mailer } from './mailer';
import { isStillTrue, type NewsItem } from './news';

const POLL_MS = 1000;
/** How soon news is looked at again that waits for the end of shadow mode, or whose mail could not be written. */
const LATER_MS = 10 * 60_000;

const NEWS_OF_ACCOUNT = `
  SELECT news.*, endpoints.state FROM subscription.news JOIN subscription.endpoints ON endpoints.id = news.endpoint_id
  WHERE news.account_id = $1 ORDER BY endpoints.number`;
const POSTPONE = 'UPDATE subscription.news SET due_at = $2 WHERE account_id = $1 AND noticed_at IS NOT NULL';
const CLOSE = `
  UPDATE subscription.news SET noticed_at = NULL, due_at = NULL, told_at = coalesce($3::bigint, told_at)
  WHERE (endpoint_id, kind) IN (SELECT * FROM unnest($1::uuid[], $2::text[]))`;

/** Turns all of an account's waiting news into one mail, when its pace allows one. */
@Injectable()
export class MailComposer implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly worker: Worker;

  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
    private readonly mailer: Mailer,
  ) {
    this.worker = new Worker(() => this.composeNext(), POLL_MS, throttledWarning(runtime.log, 'E-mails are held up'));
  }

  onApplicationBootstrap(): void {
    this.worker.start();
  }

  async onModuleDestroy(): Promise<void> {
    await within(2000, this.worker.stop());
  }

  private async composeNext(): Promise<boolean> {
    const [due] = await this.database.query<NewsRow>(
      'SELECT account_id FROM subscription.news WHERE due_at <= $1 ORDER BY due_at LIMIT 1',
      [Date.now()],
    );
    if (!due) return false;
    try {
      await this.database.transaction((sql) => this.compose(sql, due.account_id));
    } catch (error) {
      // So that one account's fault does not hold up the others' mail.
      await this.database.query(POSTPONE, [due.account_id, Date.now() + LATER_MS]);
      throw error;
    }
    this.mailer.nudge();
    return true;
  }

  private async compose(sql: Sql, accountId: string): Promise<void> {
    const { settings } = this.runtime;
    // The account's lock, which new news, other instances and an erasure take too.
    await sql.query('SELECT FROM subscription.data_keys WHERE account_id = $1 FOR UPDATE', [accountId]);
    const account = (await sql.manager.findOneBy(AccountRow, { id: accountId }))?.state;
    // Release 0.1.0 leaves these rows behind if it erases an account during an upgrade.
    await sql.query(
      `DELETE FROM subscription.news WHERE account_id = $1
       AND NOT EXISTS (SELECT FROM subscription.endpoints WHERE id = news.endpoint_id)`,
      [accountId],
    );
    if (!account) return;
    const now = Date.now();
    const all = (await sql.query<NewsRow & { state: EndpointState }>(NEWS_OF_ACCOUNT, [accountId])).map(itemOf);
    // A certificate's date still matters after shadow mode. Failures in it are not the account's concern.
    const isWanted = (item: NewsItem): boolean =>
      Boolean(account.email) && isStillTrue(item) && (!account.shadow || item.news.kind === 'certificate');
    const pending = all.filter(({ noticedAt }) => noticedAt !== undefined);
    const waiting = pending.filter(isWanted);
    await close(
      sql,
      pending.filter((item) => !isWanted(item)),
    );
    if (waiting.length === 0) return;

    const times = await sql.manager.find(MailTimeRow, {
      where: { account_id: accountId },
      order: { at: 'DESC' },
      take: MAX_MAILS_A_DAY,
    });
    const mailTimes = times.map(({ at }) => Number(at));
    const mailAt = account.shadow
      ? now + LATER_MS
      : nextMailAt(waiting, all, mailTimes, 1000 * settings.mailGatherSeconds);
    // It is looked at again before that, because what it waits behind may be mended.
    if (mailAt > now) return void (await sql.query(POSTPONE, [accountId, Math.min(mailAt, now + LATER_MS)]));

    await this.mailer.add(sql, accountId, layOut(mailContent(account, waiting, settings, now), settings));
    await sql.query('INSERT INTO subscription.mail_times VALUES ($1, $2) ON CONFLICT DO NOTHING', [accountId, now]);
    await close(sql, waiting, now);
  }
}

function itemOf({ details, state, noticed_at, told_at }: NewsRow & { state: EndpointState }): NewsItem {
  return { news: details, state, noticedAt: noticed_at ?? undefined, toldAt: told_at ?? undefined };
}

async function close(sql: Sql, items: readonly NewsItem[], toldAt?: number): Promise<void> {
  if (items.length === 0) return;
  await sql.query(CLOSE, [items.map(({ state }) => state.endpoint.id), items.map(({ news }) => news.kind), toldAt]);
}
