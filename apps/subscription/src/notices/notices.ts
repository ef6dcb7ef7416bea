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
import { mailFor } from './failure-mail';
import { Mailer } from './mailer';

/** Tells people what has happened to an endpoint: the account by e-mail, and the operator by an event. */
@Injectable()
export class Notices implements OnApplicationBootstrap, OnApplicationShutdown {
  private readonly outbox: Outbox<Notice>;

  constructor(
    database: Database,
    runtime: Runtime,
    peers: Peers,
    private readonly mailer: Mailer,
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
      const mail = mailFor(endpoint, event);
      if (mail) await this.mailer.add(sql, accountId, mail);
      const notice = noticeFor(event);
      // An event about the operator's own endpoints would go to those endpoints, and could feed on itself.
      if (!notice || accountId === OPERATOR_ACCOUNT) continue;
      await this.outbox.add(sql, [
        { ...notice, key: `${id} ${version} ${index}`, endpoint: { id, accountId, livemode, dialect } },
      ]);
    }
  }

  nudge(): void {
    this.outbox.nudge();
    this.mailer.nudge();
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
