import { DEFAULT_POOL } from '@billhook/domain';
import { Kafka } from '@billhook/kafka';
import { type Reading, telemetry } from '@billhook/telemetry';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Dispatcher } from './dispatcher';
import { PipelineReport } from './pipeline-report';

/** Shows the pipeline as metrics. Every dispatcher reports all of it, but only its own breakers. */
@Injectable()
export class PipelineGauges implements OnApplicationBootstrap {
  constructor(
    private readonly kafka: Kafka,
    private readonly dispatcher: Dispatcher,
    private readonly report: PipelineReport,
  ) {}

  onApplicationBootstrap(): void {
    telemetry.metrics?.observe('lanes', () => [['openBreakers', this.dispatcher.openBreakers]]);
    telemetry.metrics?.observe('pipeline', () => this.read());
  }

  private async read(): Promise<Reading[]> {
    const { topics, settings } = this.kafka;
    const { lags, deferredEvents, backlogSize, oldestWaitingAt = Infinity, deadLetters } = await this.report.read();
    // Records in a retry tier are meant to wait, so they are not lag.
    const tiers = [DEFAULT_POOL, ...settings.pools.keys()].flatMap((pool) => topics.retries(pool));
    const isTier = (topic: string): boolean => tiers.some(({ name }) => name === topic);
    return [
      ...lags.map(({ group, topic, lag }): Reading => {
        return [isTier(topic) ? 'retriesWaiting' : 'consumerLag', lag, { group, topic }];
      }),
      ['deferredEvents', deferredEvents],
      ['backlogSize', backlogSize],
      ['backlogAge', Math.max(0, Date.now() - oldestWaitingAt) / 1000],
      ['deadLetters', deadLetters],
    ];
  }
}
