import { Database, plainArray } from '@billhook/database';
import { firstIdAt } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Retention, Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import type { EventRow } from '../storage/entities';
import { Watermark } from './watermark';

/**
 * An old event goes unless some endpoint is still owed it. That is asked event by event: with one horizon for all,
 * a single paused endpoint would keep every account's events for ever.
 */
@Injectable()
export class EventRetention extends Retention {
  constructor(
    database: Database,
    runtime: Runtime,
    private readonly peers: Peers,
    private readonly watermark: Watermark,
  ) {
    super('event_catalog', database, runtime);
  }

  /** Which of these events have not expired or been erased. */
  async storedAmong(ids: readonly string[]): Promise<string[]> {
    const rows = await this.database.query<EventRow>('SELECT id FROM event_catalog.events WHERE id = ANY($1::uuid[])', [
      plainArray(ids),
    ]);
    return rows.map(({ id }) => id);
  }

  protected async expire(cutoff: number): Promise<void> {
    await this.deleteWhere('idempotency_keys', 'event_id < $1', [firstIdAt(cutoff)]);
    const until = Math.min(cutoff, await this.watermark.advance());
    await this.walk<EventRow>('events', ['id', 'created'], until, async (events) => {
      const owed = new Set((await this.peers.deliveryLog.findOwed({ ids: events.map(({ id }) => id) })).ids);
      return events.filter(({ id, created }) => created.getTime() < until && !owed.has(id));
    });
  }
}
