import { DispatchDefinition } from '@billhook/contracts';
import { hostService, type RunningService, type Runtime } from '@billhook/service-host';
import { Module } from '@nestjs/common';
import { Backlog } from './backlog/backlog';
import { BacklogReader } from './backlog/backlog-reader';
import { BacklogReports } from './backlog/backlog-reports';
import { BacklogWriter } from './backlog/backlog-writer';
import { DeferredEvents } from './deferred/deferred-events';
import { DeferredStore } from './deferred/deferred-store';
import { DispatchController } from './dispatch.controller';
import { EndpointView } from './matching/endpoint-view';
import { BacklogRetention } from './retention/backlog-retention';
import { Retrier } from './retrier';
import { Dispatcher } from './routing/dispatcher';
import { PipelineGauges } from './routing/pipeline-gauges';
import { PipelineReport } from './routing/pipeline-report';
import { SharedPorts } from './routing/ports';
import { Identities } from './sending/identities';
import { LogWriter } from './sending/log-writer';
import { Pings } from './sending/pings';
import { Receivers } from './sending/receivers';
import { schema } from './storage/schema';

export { schema };

@Module({
  controllers: [DispatchController],
  providers: [
    Backlog,
    BacklogReader,
    BacklogReports,
    BacklogRetention,
    BacklogWriter,
    DeferredEvents,
    DeferredStore,
    Dispatcher,
    EndpointView,
    Identities,
    LogWriter,
    Pings,
    PipelineGauges,
    PipelineReport,
    Receivers,
    Retrier,
    SharedPorts,
  ],
})
class DispatcherModule {}

export function start(runtime: Runtime): Promise<RunningService> {
  const address = runtime.settings.dispatcherAddress;
  return hostService(
    { name: 'dispatcher', module: DispatcherModule, schema, serves: [DispatchDefinition], address },
    runtime,
  );
}
