import { within, Worker } from '@billhook/batching';
import type { Account } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { Runtime } from '@billhook/service-host';
import { messageOf, throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import type { Transporter } from 'nodemailer';
import { MailRow } from '../storage/entities';
import type { Mail } from './failure-mail';

const POLL_MS = 2000;
/** A claim outlasts the time-outs below, so two instances do not send one mail. */
const CLAIM = `
  UPDATE subscription.mails mail SET due_at = now() + interval '2 minutes'
  WHERE id = (SELECT id FROM subscription.mails WHERE due_at <= now() ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED)
  RETURNING *, (SELECT state FROM subscription.accounts WHERE id = mail.account_id) AS account`;
const TIME_OUTS = { connectionTimeout: 5000, greetingTimeout: 10_000, socketTimeout: 20_000 };

/** Sends the queued e-mails. They wait in their table for as long as there is no server to take them. */
@Injectable()
export class Mailer implements OnApplicationBootstrap, OnApplicationShutdown {
  private worker: Worker | undefined;

  constructor(
    private readonly database: Database,
    private readonly runtime: Runtime,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    const { settings, log } = this.runtime;
    if (!settings.smtpUrl) return;
    const url = new URL(settings.smtpUrl);
    for (const [name, ms] of Object.entries(TIME_OUTS))
      if (!url.searchParams.has(name)) url.searchParams.set(name, String(ms));
    const transport = (await import('nodemailer')).createTransport(url.href);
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
    const [mail] = await this.database.query<MailRow & { account: Account | null }>(CLAIM);
    if (!mail) return false;
    const { id, subject, body: text, account } = mail;
    try {
      if (account?.email) {
        const to = { name: account.name, address: account.email };
        await transport.sendMail({
          from: this.runtime.settings.mailFrom,
          to,
          subject,
          text,
          headers: { 'Auto-Submitted': 'auto-generated' },
        });
      }
    } catch (error) {
      const { command, responseCode = 0 } = error as { command?: string; responseCode?: number };
      if (command !== 'RCPT TO' && command !== 'DATA') {
        await this.database.query('UPDATE subscription.mails SET due_at = now() WHERE id = $1', [id]);
        throw error;
      }
      // The server has turned down this one mail. It comes up again when its claim ends, unless that is for good.
      this.runtime.log.warn(
        { account: mail.account_id, cause: messageOf(error) },
        'The mail server refused a failure e-mail',
      );
      if (responseCode < 500) return true;
    }
    await this.database.manager.delete(MailRow, { id });
    return true;
  }
}
