import {
  type Attempt,
  type BacklogSummary,
  type CancelDeliveriesRequest,
  type DeadLetterList,
  DispatchDefinition,
  type DropRecoveredRequest,
  type GetBacklogRequest,
  type GetHoldsRequest,
  type Handlers,
  type Holds,
  type Lags,
  type ParkedEvents,
  type PingRequest,
  type Pipeline,
  type RedriveReply,
  type RedriveRequest,
  type RetryProgress,
} from '@billhook/contracts';
import { markOfCancellation } from '@billhook/delivery-core';
import { type CancelReason, DEFAULT_POOL } from '@billhook/domain';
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

  getHolds(request: GetHoldsRequest): Promise<Holds> {
    return this.reports.holdsOn(request);
  }

  dropRecovered({ endpointId, startedAt }: DropRecoveredRequest): Promise<void> {
    return this.backlog.cancelRecovery(endpointId, startedAt);
  }

  findParked({ endpointId, eventIds }: ParkedEvents): Promise<ParkedEvents> {
    return this.reports.parkedAmong(endpointId, eventIds);
  }

  cancelDeliveries({ endpointId, eventIds, reason }: CancelDeliveriesRequest): Promise<void> {
    const now = Date.now();
    const mark = markOfCancellation(reason as CancelReason, now);
    const changes = eventIds.map((eventId) => ({ type: 'mark', eventId, mark }) as const);
    // A mark calls up no row, so the place does not matter.
    return this.backlog.write([{ endpointId, place: { pool: DEFAULT_POOL, partition: 0 }, now, changes }]);
  }

  async getRetryProgress(): Promise<RetryProgress> {
    return { handledUntil: await this.pipeline.retriesHandledUntil() };
  }

  getPipeline(): Promise<Pipeline> {
    return this.pipeline.read();
  }

  getLags(): Promise<Lags> {
    return this.pipeline.progress();
  }

  async listDeadLetters(): Promise<DeadLetterList> {
    const letters = (await this.deadLetters.peek()).slice(0, 100);
    return { letters: letters.map(({ key: _key, value, ...letter }) => ({ ...letter, bytes: value?.length ?? 0 })) };
  }

  async redriveDeadLetters({ discard }: RedriveRequest): Promise<RedriveReply> {
    return { count: await this.deadLetters.redrive(discard) };
  }
}
