import type { Event } from '@billhook/contracts';
import type { DeferredKey, DeferredPage, Place } from '@billhook/delivery-core';

interface Row extends DeferredKey {
  readonly position: number;
  readonly event: Event;
}

const isIn = (row: Row, { pool, partition, accountId }: DeferredKey): boolean =>
  row.pool === pool && row.partition === partition && row.accountId === accountId;

/** The dispatcher's `DeferredStore`, in memory. */
export class MemoryDeferred {
  rows: Row[] = [];
  private position = 0;

  add(events: readonly { place: Place; event: Event }[]): void {
    for (const { place, event } of events) {
      const key = { ...place, accountId: event.accountId };
      if (!this.rows.some((row) => isIn(row, key) && row.event.id === event.id))
        this.rows.push({ ...key, event, position: ++this.position });
    }
  }

  read(key: DeferredKey, after: number, limit: number): DeferredPage {
    const found = this.rows.filter((row) => isIn(row, key) && row.position > after);
    const taken = found.slice(0, limit);
    return {
      events: taken.map(({ event }) => event),
      after: taken.at(-1)?.position ?? after,
      hasMore: found.length > limit,
    };
  }

  remove(ids: readonly (DeferredKey & { eventId: string })[]): void {
    this.rows = this.rows.filter((row) => !ids.some((id) => isIn(row, id) && row.event.id === id.eventId));
  }

  queues(): DeferredKey[] {
    const firsts = this.rows.filter((row) => this.rows.find((other) => isIn(other, row)) === row);
    return firsts.map(({ pool, partition, accountId }) => ({ pool, partition, accountId }));
  }
}
