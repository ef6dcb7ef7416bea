import { DispatchDefinition } from '@billhook/contracts';
import { hostService, type RunningService, type Runtime } from '@billhook/service-host';
import { Module } from '@nestjs/common';
import { Backlog } from './backlog/backlog';
import { BacklogReports } from './backlog/backlog-reports';
import { DispatchController } from './dispatch.controller';
import { EndpointView } from './matching/endpoint-view';
import { BacklogRetention } from './retention/backlog-retention';
import { Dispatcher } from './routing/dispatcher';
import { PipelineGauges } from './routing/pipeline-gauges';
import { PipelineReport } from './routing/pipeline-report';
import { Courier } from './sending/courier';
import { Journal } from './sending/journal';
import { Lifetime } from './lifetime';
import { schema } from './storage/schema';

export { schema };

@Module({
  controllers: [DispatchController],
  providers: [
    Backlog,
    BacklogReports,
    BacklogRetention,
    Courier,
    Dispatcher,
    EndpointView,
    Journal,
    Lifetime,
    PipelineGauges,
    PipelineReport,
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
