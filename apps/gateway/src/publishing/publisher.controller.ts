import {
  type EventDraft,
  type Handlers,
  present,
  type PublishBatchReply,
  type PublishBatchRequest,
  PublisherDefinition,
  type Receipt,
} from '@billhook/contracts';
import { Serves } from '@billhook/rpc';
import { Publisher } from './publisher';

@Serves(PublisherDefinition)
export class PublisherController implements Handlers<PublisherDefinition> {
  constructor(private readonly publisher: Publisher) {}

  async publish(draft: EventDraft): Promise<Receipt> {
    return present((await this.publisher.publish({ events: [draft], batch: false }))[0]);
  }

  async publishBatch({ events }: PublishBatchRequest): Promise<PublishBatchReply> {
    return { receipts: await this.publisher.publish({ events, batch: true }) };
  }
}
