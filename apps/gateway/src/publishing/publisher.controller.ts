import {
  type EventDraft,
  type Handlers,
  present,
  type PublishBatchReply,
  type PublishBatchRequest,
  PublisherDefinition,
  type Receipt,
} from '@billhook/contracts';
import { Refusal } from '@billhook/domain';
import { Serves } from '@billhook/rpc';
import type { Metadata } from '@grpc/grpc-js';
import { Publisher } from './publisher';

@Serves(PublisherDefinition)
export class PublisherController implements Handlers<PublisherDefinition> {
  constructor(private readonly publisher: Publisher) {}

  async publish(draft: EventDraft | Refusal, metadata?: Metadata): Promise<Receipt> {
    if (draft instanceof Refusal) throw draft;
    return present(
      (await this.publisher.publish({ events: [draft], batch: false }, metadata?.get('traceparent')[0]))[0],
    );
  }

  async publishBatch(request: PublishBatchRequest | Refusal, metadata?: Metadata): Promise<PublishBatchReply> {
    if (request instanceof Refusal) throw request;
    const { events } = request;
    return { receipts: await this.publisher.publish({ events, batch: true }, metadata?.get('traceparent')[0]) };
  }
}
