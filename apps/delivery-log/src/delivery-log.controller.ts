import {
  type Attempt,
  type AttemptPage,
  type CancelErasedRequest,
  DeliveryLogDefinition,
  type GetHealthRequest,
  type GetStatisticsRequest,
  type Handlers,
  type HealthList,
  type Ids,
  type ListAttemptsRequest,
  type ListFailingRequest,
  type Recovery,
  type RecoveryList,
  type RecoveryRef,
  type Repairs,
  type ReplayRequest,
  type StartRecoveryRequest,
  type Statistics,
} from '@billhook/contracts';
import { Serves } from '@billhook/rpc';
import { AttemptReader } from './reading/attempt-reader';
import { HealthReader } from './reading/health-reader';
import { Repairer } from './reconciling/repairer';
import { Cancellations } from './replaying/cancellations';
import { Recoveries } from './replaying/recoveries';
import { Replays } from './replaying/replays';
import { LogRetention } from './retention/log-retention';

@Serves(DeliveryLogDefinition)
export class DeliveryLogController implements Handlers<DeliveryLogDefinition> {
  constructor(
    private readonly attempts: AttemptReader,
    private readonly health: HealthReader,
    private readonly replays: Replays,
    private readonly recoveries: Recoveries,
    private readonly cancellations: Cancellations,
    private readonly repairer: Repairer,
    private readonly retention: LogRetention,
  ) {}

  listAttempts(request: ListAttemptsRequest): Promise<AttemptPage> {
    return this.attempts.list(request);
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
    return this.repairer.report();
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
