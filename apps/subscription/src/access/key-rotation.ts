import type { EncryptionStatus } from '@billhook/contracts';
import { Injectable } from '@nestjs/common';
import { EndpointStore } from '../endpoints/endpoint-store';
import { EndpointsTopic } from '../endpoints/endpoints-topic';
import { DataKeys } from './data-keys';

/** Moves all that is stored to the first of the operator's keys. The data keys, and so the streams, stay as they are. */
@Injectable()
export class KeyRotation {
  constructor(
    private readonly dataKeys: DataKeys,
    private readonly endpoints: EndpointStore,
    private readonly topic: EndpointsTopic,
  ) {}

  /** Safe to repeat. It republishes even if it found nothing to rewrap, as the last call may have failed in between. */
  async rewrap(): Promise<EncryptionStatus> {
    await this.topic.checkReachable();
    await this.dataKeys.rewrapAll();
    await this.endpoints.rebuild();
    return this.dataKeys.status();
  }
}
