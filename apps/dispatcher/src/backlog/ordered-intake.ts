import { Batcher } from '@billhook/batching';
import type { Endpoint, Event } from '@billhook/contracts';
import { dialectNamed, matchingInterest } from '@billhook/dialects';
import { firstDelivery, interestAt, type QueuedAttempt, pendingAttempt } from '@billhook/domain';
import type { Station } from '../lanes/station';
import type { OrderCursorRow } from '../storage/entities';

const PAGE_EVENTS = 500;

/**
 * Feeds an ordered endpoint. Its events arrive on several topics, and perhaps in several pools, so a record says
 * nothing about what came before it. It only prompts this class to take the account's gap-free feed into the
 * backlog up to that event, reading from the event log whatever has not arrived.
 */
export class OrderedIntake {
  private readonly prompts = new Batcher<Event>(
    (events) => this.station.lifetime.persist(() => this.takeThrough(events)),
    { maxSize: PAGE_EVENTS },
  );

  constructor(
    private readonly endpointId: string,
    private readonly station: Station,
    private readonly onStored: () => void,
  ) {}

  /** Resolves once the event, and every earlier one for the endpoint, is in the backlog or has been. */
  prompt(event: Event): Promise<void> {
    return this.prompts.add(event);
  }

  private async takeThrough(prompts: readonly Event[]): Promise<void> {
    const { database, view } = this.station;
    const atHand = new Map(prompts.map((event) => [event.sequence, event]));
    const last = Math.max(...atHand.keys());
    for (;;) {
      const [row] = await database.query<OrderCursorRow>(
        'SELECT sequence FROM dispatcher.order_cursors WHERE endpoint_id = $1',
        [this.endpointId],
      );
      const cursor = row?.sequence ?? 0;
      const endpoint = view.get(this.endpointId);
      if (cursor >= last || !endpoint || endpoint.erased) return;
      const { events, through } = await this.nextStretch(endpoint, cursor, last, atHand);
      if ((await this.store(endpoint, events, cursor, through)) && through === last) return;
    }
  }

  /** The events after `cursor` that fall under one interest; a page of them at most. */
  private async nextStretch(
    endpoint: Endpoint,
    cursor: number,
    last: number,
    atHand: Map<number, Event>,
  ): Promise<{ events: Event[]; through: number }> {
    const interest = interestAt(endpoint, { sequence: cursor + 1, created: Infinity });
    const through = Math.min(
      last,
      endpoint.interests.find(({ afterSequence }) => afterSequence > cursor)?.afterSequence ?? last,
    );
    if (!interest?.ordered || interest.events.length === 0) return { events: [], through };
    const known = [...atHand.values()].filter(({ sequence }) => sequence > cursor && sequence <= through);
    if (known.length === through - cursor) return { events: known, through };

    const { accountId, livemode } = endpoint;
    const types = dialectNamed(endpoint.dialect).native ? interest.events : [];
    const page = await this.station.peers.catalog.listEvents({
      accountId,
      livemode,
      types,
      afterSequence: cursor,
      throughSequence: through,
      limit: PAGE_EVENTS,
    });
    const end = page.hasMore ? (page.events.at(-1)?.sequence ?? through) : through;
    // An event at hand counts even if it has expired from the log.
    const events = new Map(
      [...page.events, ...known.filter(({ sequence }) => sequence <= end)].map((event) => [event.sequence, event]),
    );
    return { events: [...events.values()], through: end };
  }

  /** False if another dispatcher has moved the cursor in the meantime. */
  private async store(endpoint: Endpoint, events: readonly Event[], cursor: number, through: number): Promise<boolean> {
    const { database, backlog, journal, place } = this.station;
    const now = Date.now();
    const deliveries = events.flatMap((event): QueuedAttempt[] => {
      const interest = event.testEndpointId === undefined ? matchingInterest(endpoint, event) : undefined;
      return interest ? [firstDelivery(endpoint.id, interest.epoch, event, 'publish', now)] : [];
    });
    const moved = await database.transaction(async (sql) => {
      const rows = await sql.query(
        `INSERT INTO dispatcher.order_cursors AS stored VALUES ($1, $3)
         ON CONFLICT (endpoint_id) DO UPDATE SET sequence = $3 WHERE stored.sequence = $2 RETURNING 1`,
        [endpoint.id, cursor, through],
      );
      if (rows.length === 0 || deliveries.length === 0) return rows.length > 0;
      await backlog.store(
        sql,
        deliveries.map((delivery) => ({
          delivery,
          place,
          reason: 'ordered',
          dueAt: now,
          orderKey: delivery.event.aggregateId,
        })),
      );
      return true;
    });
    if (!moved) return false;
    for (const delivery of deliveries) void journal.write(pendingAttempt(delivery, endpoint.dialect, now));
    this.onStored();
    return true;
  }
}
