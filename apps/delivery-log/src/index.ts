import { DeliveryLogDefinition } from '@billhook/contracts';
import { hostService, type RunningService, type Runtime } from '@billhook/service-host';
import { Module } from '@nestjs/common';
import { DeliveryLogController } from './delivery-log.controller';
import { AttemptCompanies } from './reading/attempt-companies';
import { AttemptReader } from './reading/attempt-reader';
import { CompanyHealthReader } from './reading/company-health-reader';
import { DeliveryCounter } from './reading/delivery-counter';
import { EndpointEventReader } from './reading/endpoint-event-reader';
import { HealthReader } from './reading/health-reader';
import { Interests } from './reading/interests';
import { Standings } from './reading/standings';
import { CompanyDeletions } from './reconciling/company-deletions';
import { DispatchProgress } from './reconciling/dispatch-progress';
import { FeedCheck } from './reconciling/feed-check';
import { Reconciler } from './reconciling/reconciler';
import { RepairCounts } from './reconciling/repair-counts';
import { Repairer } from './reconciling/repairer';
import { Consumers } from './recording/consumers';
import { DeliveredTotals } from './recording/delivered-totals';
import { DisableWarnings } from './recording/disable-warnings';
import { LogProgress } from './recording/log-progress';
import { Recorder } from './recording/recorder';
import { Signals } from './recording/signals';
import { Cancellations } from './replaying/cancellations';
import { ChosenEvents } from './replaying/chosen-events';
import { Recoveries } from './replaying/recoveries';
import { RecoveryRunner } from './replaying/recovery-runner';
import { Replays } from './replaying/replays';
import { Erasures } from './retention/erasures';
import { LogRetention } from './retention/log-retention';
import { schema } from './storage/schema';

export { schema };

@Module({
  controllers: [DeliveryLogController],
  providers: [
    AttemptCompanies,
    AttemptReader,
    ChosenEvents,
    CompanyHealthReader,
    Cancellations,
    CompanyDeletions,
    Consumers,
    DeliveredTotals,
    DeliveryCounter,
    DisableWarnings,
    DispatchProgress,
    FeedCheck,
    Reconciler,
    RepairCounts,
    Repairer,
    EndpointEventReader,
    HealthReader,
    Interests,
    LogProgress,
    Recorder,
    Recoveries,
    RecoveryRunner,
    Replays,
    Signals,
    Standings,
    Erasures,
    LogRetention,
  ],
})
class DeliveryLogModule {}

export function start(runtime: Runtime): Promise<RunningService> {
  const address = runtime.settings.deliveryLogAddress;
  return hostService(
    { name: 'delivery-log', module: DeliveryLogModule, schema, serves: [DeliveryLogDefinition], address },
    runtime,
  );
}
