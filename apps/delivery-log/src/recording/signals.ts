import type { Attempt, HealthReport } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import { failureDetails, lastFailureOf, type Notice, OPERATOR_ACCOUNT, Refusal } from '@billhook/domain';
import { Outbox } from '@billhook/outbox';
import { Peers } from '@billhook/rpc';
import { publishNotices, Runtime } from '@billhook/service-host';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';

type Signal = { readonly report: HealthReport } | { readonly notice: Notice };

/** What the log has to tell others: `subscription` of an endpoint's health, the operator of an exhausted delivery. */
@Injectable()
export class Signals implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly outbox: Outbox<Signal>;

  constructor(
    database: Database,
    private readonly runtime: Runtime,
    private readonly peers: Peers,
  ) {
    this.outbox = new Outbox(database, runtime, {
      table: 'delivery_log.outbox',
      batchSize: 50,
      forward: (signals) => this.forward(signals),
    });
  }

  onApplicationBootstrap(): void {
    this.outbox.start();
  }

  onApplicationShutdown(): Promise<void> {
    return this.outbox.stop();
  }

  /** Whether there was anything to add. */
  async add(sql: Sql, reports: readonly HealthReport[], exhausted: readonly Attempt[]): Promise<boolean> {
    const signals: Signal[] = [
      ...[...reports, ...givenUpReports(exhausted)].map((report) => ({ report })),
      // An event about the operator's own endpoints would go to those endpoints, and could feed on itself.
      ...exhausted
        .filter(({ accountId }) => accountId !== OPERATOR_ACCOUNT)
        .map((attempt) => ({ notice: exhaustion(attempt) })),
    ];
    await this.outbox.add(sql, signals);
    return signals.length > 0;
  }

  private async forward(signals: readonly Signal[]): Promise<void> {
    const { log } = this.runtime;
    const notices = signals.flatMap((signal) => ('notice' in signal ? [signal.notice] : []));
    await publishNotices(notices, this.peers, log);
    for (const signal of signals) {
      if (!('report' in signal)) continue;
      await this.peers.endpoints.reportHealth(signal.report).catch((error: unknown) => {
        if (!(error instanceof Refusal)) throw error;
        // The endpoint has been deleted since.
        if (error.kind === 'not_found') return;
        if (error.kind !== 'invalid') throw error;
        // It would be refused again, and hold up every other endpoint's. The next failure makes a new one.
        log.error({ endpoint: signal.report.attempt?.endpointId, cause: error.message }, 'A health report was refused');
      });
    }
  }
}

/** One for each endpoint, however many of its deliveries have ended at once. */
function givenUpReports(exhausted: readonly Attempt[]): HealthReport[] {
  const reports = new Map<string, HealthReport>();
  for (const attempt of exhausted) {
    const givenUp = (reports.get(attempt.endpointId)?.givenUp ?? 0) + 1;
    reports.set(attempt.endpointId, { attempt, failureStreak: 0, givenUp });
  }
  return [...reports.values()];
}

function exhaustion(attempt: Attempt): Notice {
  const { id, endpointId, accountId, livemode, dialect } = attempt;
  const details = { attempts: attempt.attempt, ...failureDetails(lastFailureOf(attempt)) };
  return {
    type: 'billhook.delivery_exhausted',
    key: id,
    endpoint: { id: endpointId, accountId, livemode, dialect },
    details,
  };
}
