import { type HealthReport, present } from '@billhook/contracts';
import { dialectNamed } from '@billhook/dialects';
import { DAY_MS, lastFailureOf } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { Notices } from '../notices/notices';
import { EndpointStore } from './endpoint-store';
import { EndpointsTopic } from './endpoints-topic';
import { cutAt } from './registration';
import { Revisions } from './revisions';

/** Takes what `delivery-log` reports of an endpoint to its aggregate, which decides on warnings and disabling. */
@Injectable()
export class HealthReports {
  constructor(
    private readonly runtime: Runtime,
    private readonly peers: Peers,
    private readonly store: EndpointStore,
    private readonly topic: EndpointsTopic,
    private readonly revisions: Revisions,
    private readonly notices: Notices,
  ) {}

  async receive(report: HealthReport): Promise<void> {
    await this.notices.addReported(report);
    // These two are only news for the account's e-mail.
    if (report.givenUp || report.nearsDisabling) return;
    const { attempt: reported, failureStreak: streak, failingSince } = report;
    const attempt = present(reported);
    const stamp = { epoch: attempt.epoch, actor: 'billhook', at: Date.now() };
    const { disableAfterDays } = this.runtime.settings;
    const failure = {
      failure: lastFailureOf(attempt),
      streak,
      failingSince: failingSince ?? stamp.at,
      failedAt: attempt.completedAt ?? attempt.createdAt,
      goneDisables: dialectNamed(attempt.dialect).goneDisables,
      oneFailureMailADay: dialectNamed(attempt.dialect).oneFailureMailADay,
      disableAfterMs: disableAfterDays && disableAfterDays * DAY_MS,
    };
    const { accountId, livemode } = attempt;
    const head = await this.peers.catalog.getFeedHead({ accountId, livemode });
    await this.store.execute({ id: attempt.endpointId, accountId }, (_state, revision) =>
      attempt.status === 'delivered'
        ? { type: 'ReportSuccess', ...stamp }
        : { type: 'ReportFailure', ...failure, ...cutAt(head, revision), ...stamp },
    );
    this.revisions.nudge();
    this.topic.outbox.nudge();
    this.notices.nudge();
  }
}
