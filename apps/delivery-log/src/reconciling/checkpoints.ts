import type { Feed } from '@billhook/contracts';
import { Peers } from '@billhook/rpc';
import { Injectable } from '@nestjs/common';

/** How far each feed has been reconciled. The catalog keeps that beside the feed. */
@Injectable()
export class Checkpoints {
  constructor(private readonly peers: Peers) {}

  async checkedThrough({ accountId, livemode }: Feed): Promise<number> {
    return (await this.peers.catalog.getFeedHead({ accountId, livemode })).checkedThrough;
  }
}
