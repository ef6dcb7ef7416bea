// Accepts events from a table in the vendor's own database. A round takes a lock there, reads the oldest rows, has
// them accepted, and deletes them. The two databases share no transaction, so a round may die between its last two
// steps; each row has an idempotency key, which makes the next round's try a repeat.
import { within, Worker } from '@billhook/batching';
import type { Problem } from '@billhook/contracts';
import type { Statements } from '@billhook/database';
import { Runtime } from '@billhook/service-host';
import { telemetry, throttledWarning } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { acceptEach } from '../accepting/accept-each';
import { Acceptor } from '../accepting/acceptor';
import { OutboxTable } from './outbox-table';
import { submissionOf } from './submission';

const POLL_MS = 100;
/** How long the rows of an account whose feed is locked are passed over, so that they do not fill every round. */
const PASS_OVER_MS = 1000;

@Injectable()
export class OutboxIntake implements OnApplicationBootstrap, OnModuleDestroy {
  private running: { table: OutboxTable; worker: Worker } | undefined;
  /** Why the last round failed. */
  private fault: string | undefined;
  private isChecked = false;
  /** Until when, by account. */
  private readonly passedOver = new Map<string, number>();
  private readonly warnOfRefusal: (error: unknown) => void;
  private readonly warnOfEvent: (error: unknown) => void;

  constructor(
    private readonly runtime: Runtime,
    private readonly acceptor: Acceptor,
  ) {
    this.warnOfRefusal = throttledWarning(runtime.log, 'A row of the outbox was refused, and is set aside');
    this.warnOfEvent = throttledWarning(runtime.log, 'An event from the outbox was accepted with a warning');
  }

  onApplicationBootstrap(): void {
    const { settings, log, health } = this.runtime;
    if (!settings.outboxDatabaseUrl) {
      // So that the alert has a series in every installation.
      telemetry.metrics?.observe('vendor outbox', () => [['outboxRefused', 0, {}]]);
      return;
    }
    const table = new OutboxTable(settings.outboxDatabaseUrl, settings.outboxTable);
    const warn = throttledWarning(log, 'Events wait in the outbox');
    const onError = (error: unknown): void => {
      this.isChecked = false;
      warn(new Error((this.fault = table.explain(error))));
    };
    const worker = new Worker(() => this.round(table), POLL_MS, onError);
    // The vendor's database being away must not stop the other ways to publish.
    health.readiness.watch('event-catalog vendor outbox', () => {
      if (this.fault) throw new Error(this.fault);
    });
    telemetry.metrics?.observe('vendor outbox', async () => {
      const { oldestSeconds, refused } = await table.state();
      return [
        ['outboxAge', oldestSeconds, { outbox: 'vendor' }],
        ['outboxRefused', refused, {}],
      ];
    });
    this.running = { table, worker };
    worker.start();
  }

  async onModuleDestroy(): Promise<void> {
    if (!this.running) return;
    await within(2000, this.running.worker.stop());
    await within(1000, this.running.table.database.close());
  }

  /** True if there may be more to do at once. */
  private async round(table: OutboxTable): Promise<boolean> {
    // So that a missing right shows before the first row does.
    if (!this.isChecked) await table.check();
    this.isChecked = true;
    const more =
      (await table.hasWaiting()) &&
      (await table.database.transaction(async (sql) => (await table.takeTurn(sql)) && this.take(table, sql)));
    this.fault = undefined;
    return more;
  }

  private async take(table: OutboxTable, sql: Statements): Promise<boolean> {
    for (const [account, until] of this.passedOver) if (until <= performance.now()) this.passedOver.delete(account);
    const rows = await table.oldest(sql, [...this.passedOver.keys()]);
    if (rows.length === 0) return false;
    const { accepted, refused } = await acceptEach(this.acceptor, rows, submissionOf, this.warnOfEvent);
    const setAside: [id: string, Problem][] = [];
    for (const [row, problem] of refused) {
      if (problem.kind === 'unavailable') this.passedOver.set(row.account_id ?? '', performance.now() + PASS_OVER_MS);
      else setAside.push([row.row_id, problem]);
    }
    const acceptedIds = accepted.map(({ row_id }) => row_id);
    if (acceptedIds.length > 0) await table.remove(sql, acceptedIds);
    if (setAside.length > 0) await table.setAside(sql, setAside);
    for (const [id, { message }] of setAside) this.warnOfRefusal(new Error(`Row ${id}: ${message}`));
    return true;
  }
}
