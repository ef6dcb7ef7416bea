import { Batcher } from '@billhook/batching';
import type { Event } from '@billhook/contracts';
import type { DeferredKey, DeferredPage, DeferredPort, Place } from '@billhook/delivery-core';
import { payloadSize } from '@billhook/domain';
import { Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { Retrier } from '../retrier';
import { type DeferredId, DeferredStore, type PlacedEvent } from './deferred-store';

const BATCH_BYTES = 4 * 1024 * 1024;
const ROW_BYTES = 512;
const REMOVALS_PER_BATCH = 2000;

/** The core's port to the deferred events. One batch is added at a time, so a reader never passes an uncommitted row. */
@Injectable()
export class DeferredEvents implements DeferredPort {
  private readonly additions = new Batcher<readonly PlacedEvent[]>(
    (batch) => this.retrier.untilDone(() => this.store.add(batch.flat())),
    {
      maxSize: BATCH_BYTES,
      sizeOf: (rows) => rows.reduce((sum, { event }) => sum + ROW_BYTES + payloadSize(event), 0),
    },
  );
  private readonly removals = new Batcher<DeferredId>(
    (batch) => this.retrier.untilDone(() => this.store.remove(batch)),
    { maxSize: REMOVALS_PER_BATCH },
  );

  constructor(
    private readonly store: DeferredStore,
    private readonly retrier: Retrier,
    private readonly runtime: Runtime,
  ) {}

  add(place: Place, events: readonly Event[], done: () => void): void {
    void this.additions.add(events.map((event) => ({ place, event }))).then(done);
  }

  read(key: DeferredKey, after: number, limit: number, done: (page: DeferredPage) => void): void {
    void this.retrier.untilDone(() => this.readablePage(key, after, limit)).then(done);
  }

  remove(key: DeferredKey, eventId: string, done: () => void): void {
    void this.removals.add({ ...key, eventId }).then(done);
  }

  private async readablePage(key: DeferredKey, after: number, limit: number): Promise<DeferredPage> {
    const page = await this.store.read(key, after, limit);
    if (page.broken.length === 0) return page;
    this.runtime.log.error(
      { account: key.accountId, events: page.broken },
      'Deferred events cannot be decoded; reconciliation will queue them again from the event log',
    );
    await this.store.remove(page.broken.map((eventId) => ({ ...key, eventId })));
    return page;
  }
}
