import { Database, plainArray } from '@billhook/database';
import { firstIdAt } from '@billhook/domain';
import { Peers } from '@billhook/rpc';
import { Retention, Runtime } from '@billhook/service-host';
import { Injectable } from '@nestjs/common';
import { Checkpoints } from '../feeds/checkpoints';
import type { EventRow } from '../storage/entities';

/** How long after the retention period a publisher's own id still works as a cursor. */
const OWN_ID_GRACE_MS = 90 * 86_400_000;

/**
 * An old event goes once it is reconciled, unless an endpoint is still owed it. That is asked event by event: with one horizon for all,
 * a single paused endpoint would keep every account's events for ever.
 */
@Injectable()
export class EventRetention extends Retention {
  constructor(
    database: Database,
    runtime: Runtime,
    private readonly peers: Peers,
    private readonly checkpoints: Checkpoints,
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
    await this.deleteWhere(
      'own_ids',
      'event_id < $1 AND NOT EXISTS (SELECT FROM event_catalog.events WHERE id = event_id)',
      [firstIdAt(Math.max(0, cutoff - OWN_ID_GRACE_MS))],
    );
    await this.walk<EventRow>('events', ['id', 'created', 'feed_id', 'sequence'], cutoff, async (events) => {
      // In this order: the log knows all that is owed for an event only once that has been checked.
      const checked = await this.checkpoints.checkedAmong(events);
      const owed = new Set((await this.peers.deliveryLog.findOwed({ ids: checked.map(({ id }) => id) })).ids);
      return checked.filter(({ id, created }) => created.getTime() < cutoff && !owed.has(id));
    });
  }
}
