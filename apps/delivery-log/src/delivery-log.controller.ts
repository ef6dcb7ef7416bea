import {
  type Attempt,
  type AttemptPage,
  type CancelErasedRequest,
  type CountDeliveriesRequest,
  type DeliveryCounts,
  DeliveryLogDefinition,
  type EndpointEventIds,
  type EndpointEventPage,
  type GetHealthRequest,
  type GetStandingsRequest,
  type GetStatisticsRequest,
  type Handlers,
  type HealthList,
  type Ids,
  type ListAttemptsRequest,
  type ListEndpointEventsRequest,
  type ListFailingRequest,
  type Recovery,
  type RecoveryList,
  type RecoveryRef,
  type Repairs,
  type ReplayRequest,
  type StandingList,
  type StartRecoveryRequest,
  type Statistics,
} from '@billhook/contracts';
import { Serves } from '@billhook/rpc';
import { AttemptReader } from './reading/attempt-reader';
import { DeliveryCounter } from './reading/delivery-counter';
import { EndpointEventReader } from './reading/endpoint-event-reader';
import { HealthReader } from './reading/health-reader';
import { Standings } from './reading/standings';
import { ChosenEvents } from './replaying/chosen-events';
import { RepairCounts } from './reconciling/repair-counts';
import { Cancellations } from './replaying/cancellations';
import { Recoveries } from './replaying/recoveries';
import { Replays } from './replaying/replays';
import { LogRetention } from './retention/log-retention';

@Serves(DeliveryLogDefinition)
export class DeliveryLogController implements Handlers<DeliveryLogDefinition> {
  constructor(
    private readonly attempts: AttemptReader,
    private readonly events: EndpointEventReader,
    private readonly standings: Standings,
    private readonly counter: DeliveryCounter,
    private readonly chosen: ChosenEvents,
    private readonly health: HealthReader,
    private readonly replays: Replays,
    private readonly recoveries: Recoveries,
    private readonly cancellations: Cancellations,
    private readonly repairs: RepairCounts,
    private readonly retention: LogRetention,
  ) {}

  listAttempts(request: ListAttemptsRequest): Promise<AttemptPage> {
    return this.attempts.list(request);
  }

  listEndpointEvents(request: ListEndpointEventsRequest): Promise<EndpointEventPage> {
    return this.events.list(request);
  }

  async getStandings(request: GetStandingsRequest): Promise<StandingList> {
    return { standings: await this.standings.get(request) };
  }

  countDeliveries(request: CountDeliveriesRequest): Promise<DeliveryCounts> {
    return this.counter.count(request);
  }

  async sendEvents(request: EndpointEventIds): Promise<Ids> {
    return { ids: await this.chosen.send(request) };
  }

  giveUp(request: EndpointEventIds): Promise<void> {
    return this.chosen.giveUp(request);
  }

  async getHealth(request: GetHealthRequest): Promise<HealthList> {
    return { health: await this.health.of(request) };
  }

  async listFailing({ limit }: ListFailingRequest): Promise<HealthList> {
    return { health: await this.health.failing(limit) };
  }

  async getStatistics(request: GetStatisticsRequest): Promise<Statistics> {
    return { buckets: await this.health.statistics(request) };
  }

  async findOwed({ ids }: Ids): Promise<Ids> {
    return { ids: await this.retention.owedAmong(ids) };
  }

  cancelErased(request: CancelErasedRequest): Promise<void> {
    return this.cancellations.cancelErased(request);
  }

  getRepairs(): Promise<Repairs> {
    return this.repairs.report();
  }

  replay(request: ReplayRequest): Promise<Attempt> {
    return this.replays.replay(request);
  }

  startRecovery(request: StartRecoveryRequest): Promise<Recovery> {
    return this.recoveries.start(request);
  }

  async listRecoveries(ref: RecoveryRef): Promise<RecoveryList> {
    return { recoveries: await this.recoveries.list(ref) };
  }

  cancelRecovery(ref: RecoveryRef): Promise<Recovery> {
    return this.recoveries.cancel(ref);
  }
}
