import type { HealthReport } from '@billhook/contracts';
import { Database, type Sql } from '@billhook/database';
import {
  type EndpointEvent,
  type EndpointState,
  failureDetails,
  type Notice,
  OPERATOR_ACCOUNT,
  warningDetails,
} from '@billhook/domain';
import type { Change } from '@billhook/event-store';
import { Outbox } from '@billhook/outbox';
import { Peers } from '@billhook/rpc';
import { publishNotices, Runtime } from '@billhook/service-host';
import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { newsOf } from './news';
import { NewsStore } from './news-store';

/** Tells people what has happened to an endpoint: the account by e-mail, and the operator by an event. */
@Injectable()
export class Notices implements OnApplicationBootstrap, OnApplicationShutdown {
  private readonly outbox: Outbox<Notice>;

  constructor(
    database: Database,
    runtime: Runtime,
    peers: Peers,
    private readonly news: NewsStore,
  ) {
    this.outbox = new Outbox(database, runtime, {
      table: 'subscription.notice_outbox',
      batchSize: 100,
      forward: (notices) => publishNotices(notices, peers, runtime.log),
    });
  }

  onApplicationBootstrap(): void {
    this.outbox.start();
  }

  onApplicationShutdown(): Promise<void> {
    return this.outbox.stop();
  }

  /** In the transaction that appends the events. */
  async add(sql: Sql, { after: { endpoint }, events, version }: Change<EndpointState, EndpointEvent>): Promise<void> {
    const { id, accountId, livemode, dialect } = endpoint;
    for (const [index, event] of events.entries()) {
      const news = newsOf(event);
      if (news) await this.news.add(sql, endpoint, news);
      const notice = noticeFor(event);
      // An event about the operator's own endpoints would go to those endpoints, and could feed on itself.
      if (!notice || accountId === OPERATOR_ACCOUNT) continue;
      await this.outbox.add(sql, [
        { ...notice, key: `${id} ${version} ${index}`, endpoint: { id, accountId, livemode, dialect } },
      ]);
    }
  }

  /** News that only the log has, and that is no event of the endpoint. */
  async addReported(report: HealthReport): Promise<void> {
    if (report.attempt?.status === 'delivered') await this.news.dropDisabling(report.attempt.endpointId);
    if (report.givenUp || report.nearsDisabling) await this.news.addReported(report);
  }

  nudge(): void {
    this.outbox.nudge();
  }
}

function noticeFor(event: EndpointEvent): Pick<Notice, 'type' | 'details'> | undefined {
  switch (event.type) {
    case 'EndpointStartedFailing':
      return {
        type: 'billhook.endpoint_failing',
        details: { failure_streak: event.streak, ...failureDetails(event.failure) },
      };
    case 'CertificateWarningRequested':
      return { type: 'billhook.certificate_expiring', details: warningDetails(event.warning) };
    case 'EndpointRecovered':
      return { type: 'billhook.endpoint_recovered', details: {} };
    case 'EndpointDisabled':
      return {
        type: 'billhook.endpoint_disabled',
        details: { reason: event.reason, ...(event.failure && failureDetails(event.failure)) },
      };
    default:
      return undefined;
  }
}
