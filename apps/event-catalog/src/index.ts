import { EventCatalogDefinition } from '@billhook/contracts';
import { hostService, type RunningService, type Runtime } from '@billhook/service-host';
import { Module } from '@nestjs/common';
import { Acceptor } from './accepting/acceptor';
import { EventRelay } from './accepting/event-relay';
import { EventWriter } from './accepting/event-writer';
import { KafkaIntake } from './accepting/kafka-intake';
import { EventCatalogController } from './event-catalog.controller';
import { Checkpoints } from './feeds/checkpoints';
import { EventReader } from './feeds/event-reader';
import { Feeds } from './feeds/feeds';
import { EventRetention } from './retention/event-retention';
import { NoticeRedactor } from './retention/notice-redactor';
import { PayloadEraser } from './retention/payload-eraser';
import { schema } from './storage/schema';
import { EventTypes } from './types/event-types';
import { OutboxIntake } from './vendor-outbox/outbox-intake';

export { schema };
export { catalogFamilies } from './types/families';
export { examineVendorOutbox } from './vendor-outbox/examine';
export { vendorOutboxSql } from './vendor-outbox/table-sql';

@Module({
  controllers: [EventCatalogController],
  providers: [
    Acceptor,
    EventReader,
    EventRelay,
    EventTypes,
    EventWriter,
    Feeds,
    KafkaIntake,
    OutboxIntake,
    EventRetention,
    NoticeRedactor,
    PayloadEraser,
    Checkpoints,
  ],
})
class EventCatalogModule {}

export function start(runtime: Runtime): Promise<RunningService> {
  const address = runtime.settings.eventCatalogAddress;
  return hostService(
    { name: 'event-catalog', module: EventCatalogModule, schema, serves: [EventCatalogDefinition], address },
    runtime,
  );
}
