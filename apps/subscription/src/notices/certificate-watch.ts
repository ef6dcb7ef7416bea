import { within, Worker } from '@billhook/batching';
import { Database } from '@billhook/database';
import { Runtime } from '@billhook/service-host';
import { throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { EndpointStore } from '../endpoints/endpoint-store';
import { EndpointsTopic } from '../endpoints/endpoints-topic';
import type { EndpointRow } from '../storage/entities';
import { Notices } from './notices';

const POLL_MS = 60_000;
const PAGE_ROWS = 100;

/** Has accounts warned of certificates that expire. The aggregate decides, so several instances give one warning. */
@Injectable()
export class CertificateWatch implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly worker: Worker;
  private readonly warn: (error: unknown) => void;

  constructor(
    private readonly database: Database,
    runtime: Runtime,
    private readonly store: EndpointStore,
    private readonly topic: EndpointsTopic,
    private readonly notices: Notices,
  ) {
    this.warn = throttledWarning(runtime.log, 'Warnings of expiring certificates are held up');
    this.worker = new Worker(() => this.warnOfSome(), POLL_MS, this.warn);
  }

  onApplicationBootstrap(): void {
    this.worker.start();
  }

  async onModuleDestroy(): Promise<void> {
    await within(2000, this.worker.stop());
  }

  nudge(): void {
    this.worker.nudge();
  }

  private async warnOfSome(): Promise<boolean> {
    const at = Date.now();
    const rows = await this.database.query<EndpointRow>(
      `SELECT id, account_id FROM subscription.endpoints WHERE certificate_warning_at <= $1 AND NOT deleted
       ORDER BY certificate_warning_at LIMIT ${PAGE_ROWS}`,
      [at],
    );
    let hasWarned = false;
    for (const { id, account_id: accountId } of rows) {
      const change = await this.store
        .execute({ id, accountId }, () => ({ type: 'CheckCertificates', actor: 'billhook', at }))
        .catch(this.warn);
      hasWarned ||= Boolean(change?.events.length);
    }
    if (!hasWarned) return false;
    this.topic.outbox.nudge();
    this.notices.nudge();
    return true;
  }
}
