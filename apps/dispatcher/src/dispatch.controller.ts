import {
  type Attempt,
  type BacklogSummary,
  type DeadLetterList,
  DispatchDefinition,
  type DropRecoveredRequest,
  type GetBacklogRequest,
  type Handlers,
  type Lags,
  type ParkedEvents,
  type PingRequest,
  type Pipeline,
  type RedriveReply,
  type RedriveRequest,
} from '@billhook/contracts';
import { DeadLetters, Kafka } from '@billhook/kafka';
import { Serves } from '@billhook/rpc';
import { BacklogReports } from './backlog/backlog-reports';
import { BacklogWriter } from './backlog/backlog-writer';
import { PipelineReport } from './routing/pipeline-report';
import { Pings } from './sending/pings';

@Serves(DispatchDefinition)
export class DispatchController implements Handlers<DispatchDefinition> {
  private readonly deadLetters: DeadLetters;

  constructor(
    kafka: Kafka,
    private readonly pings: Pings,
    private readonly backlog: BacklogWriter,
    private readonly reports: BacklogReports,
    private readonly pipeline: PipelineReport,
  ) {
    this.deadLetters = new DeadLetters(kafka);
  }

  ping({ accountId, endpointId }: PingRequest): Promise<Attempt> {
    return this.pings.send(accountId, endpointId);
  }

  async getBacklog({ endpointId, companyIds }: GetBacklogRequest): Promise<BacklogSummary> {
    return { reasons: await this.reports.reasonsFor(endpointId, companyIds) };
  }

  dropRecovered({ endpointId, startedAt }: DropRecoveredRequest): Promise<void> {
    return this.backlog.cancelRecovery(endpointId, startedAt);
  }

  async findParked({ endpointId, eventIds }: ParkedEvents): Promise<ParkedEvents> {
    return { endpointId, eventIds: await this.reports.parkedAmong(endpointId, eventIds) };
  }

  getPipeline(): Promise<Pipeline> {
    return this.pipeline.read();
  }

  async getLags(): Promise<Lags> {
    return { lags: await this.pipeline.lags() };
  }

  async listDeadLetters(): Promise<DeadLetterList> {
    const letters = (await this.deadLetters.peek()).slice(0, 100);
    return { letters: letters.map(({ key: _key, value, ...letter }) => ({ ...letter, bytes: value?.length ?? 0 })) };
  }

  async redriveDeadLetters({ discard }: RedriveRequest): Promise<RedriveReply> {
    return { count: await this.deadLetters.redrive(discard) };
  }
}
