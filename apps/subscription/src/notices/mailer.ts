import { within, Worker } from '@billhook/batching';
import type { Account } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { Runtime } from '@billhook/service-host';
import { messageOf, throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import type { Transporter } from 'nodemailer';
import { MailRow } from '../storage/entities';
import { logoAttachments, type Mail } from './mail-layout';
import { faultOf, pauseMs } from './mail-fault';
import { openTransport, senderOf } from './mail-transport';

const POLL_MS = 2000;
/** A claim outlasts the transport's time-outs, so two instances do not send one mail. */
const CLAIM = `
  UPDATE subscription.mails mail SET due_at = now() + interval '2 minutes'
  WHERE id = (SELECT id FROM subscription.mails WHERE due_at <= now() ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED)
  RETURNING *, (SELECT state FROM subscription.accounts WHERE id = mail.account_id) AS account`;
/** A refused mail waits for as long as it has existed, so its tries grow rarer. */
const POSTPONE = `
  UPDATE subscription.mails SET due_at = now() + least(greatest(now() - created_at, interval '10 seconds'), interval '1 hour')
  WHERE id = $1`;

/** Sends the queued e-mails. They wait in their table for as long as there is no server to take them. */
@Injectable()
export class Mailer implements OnApplicationBootstrap, OnApplicationShutdown {
  private worker: Worker | undefined;
  /** The server's failures in a row, and until when it is left alone for them. */
  private failures = 0;
  private pausedUntil = 0;

  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    const { settings, log } = this.runtime;
    if (!settings.smtpUrl) return;
    const transport = await openTransport(settings);
    this.worker = new Worker(
      () => this.sendNext(transport),
      POLL_MS,
      throttledWarning(log, 'Cannot send e-mail; trying again'),
    );
    this.worker.start();
  }

  async onApplicationShutdown(): Promise<void> {
    if (this.worker) await within(5000, this.worker.stop());
  }

  async add(sql: Sql, accountId: string, mail: Mail): Promise<void> {
    await sql.manager.insert(MailRow, { account_id: accountId, ...mail });
  }

  nudge(): void {
    this.worker?.nudge();
  }

  private async sendNext(transport: Transporter): Promise<boolean> {
    if (performance.now() < this.pausedUntil) return false;
    const [mail] = await this.database.query<MailRow & { account: Account | null }>(CLAIM);
    if (!mail) return false;
    const { id, subject, body: text, html, account } = mail;
    const { settings } = this.runtime;
    try {
      if (account?.email && !account.shadow) {
        const to = { name: account.name, address: account.email };
        await transport.sendMail({
          from: senderOf(settings),
          to,
          subject,
          text,
          ...(html && { html, attachments: logoAttachments(html, settings) }),
          headers: { 'Auto-Submitted': 'auto-generated' },
        });
        this.failures = 0;
      }
    } catch (error) {
      if (await this.keepsAfter(error, mail)) return true;
    }
    await this.database.manager.delete(MailRow, { id });
    return true;
  }

  /** Logs a failure, and sets the time of the next try. False if there is no point in one. */
  private async keepsAfter(error: unknown, { id, account_id: account }: MailRow): Promise<boolean> {
    const { log } = this.runtime;
    const fault = faultOf(error);
    const cause = messageOf(error);
    if (fault === 'outage' || fault === 'setup') {
      const pause = pauseMs(fault, ++this.failures);
      this.pausedUntil = performance.now() + pause;
      const advice = fault === 'setup' ? 'check SMTP_URL, SMTP_CA_FILE and BILLHOOK_MAIL_FROM' : 'trying again';
      log.warn({ cause, retryInSeconds: pause / 1000 }, `Cannot send e-mail; ${advice}`);
      // Behind the others, in case it is this mail that the server chokes on.
      await this.database.query('UPDATE subscription.mails SET due_at = now() WHERE id = $1', [id]);
      return true;
    }
    this.failures = 0;
    const isKept = fault === 'mail';
    log.warn({ account, cause }, `The mail server refused a failure e-mail, which is ${isKept ? 'kept' : 'dropped'}`);
    if (isKept) await this.database.query(POSTPONE, [id]);
    return isKept;
  }
}
