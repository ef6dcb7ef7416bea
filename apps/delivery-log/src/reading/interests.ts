import type { Endpoint, Event } from '@billhook/contracts';
import { lacksInterests } from '@billhook/delivery-core';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';

/** An endpoint carries only its newest interests. This fetches the others when older events are asked about. */
@Injectable()
export class Interests {
  constructor(private readonly peers: Peers) {}

  async completeFor(endpoint: Endpoint, events: readonly Event[]): Promise<Endpoint> {
    if (!events.some((event) => lacksInterests(endpoint, event))) return endpoint;
    const { interests } = await this.peers.endpoints.getInterests({ endpointId: endpoint.id });
    return { ...endpoint, interests, interestsTruncated: false };
  }
}
