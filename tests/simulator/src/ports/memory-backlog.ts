import {
  AT_ONCE,
  type BacklogChange,
  type BacklogWrite,
  type DeliveryFacts,
  type Intake,
  isBulk,
  type Mark,
  mergeMarks,
  type QueueHead,
  type RowPage,
  type RowQuery,
  type RunFacts,
  type Sweep,
} from '@billhook/delivery-core';
import { payloadSize, type QueuedAttempt } from '@billhook/domain';

interface Row {
  readonly attempt: QueuedAttempt;
  pool: string;
  partition: number;
  dueAt: number | undefined;
  orderKey: string | undefined;
  reviewedIn: number;
}

/** All that the backlog has of one endpoint. */
interface Tables {
  rows: Row[];
  cursor: number;
  heldUntil: number;
  readonly marks: Map<string, Mark>;
  readonly cancelledRecoveries: Set<number>;
  readonly breakers: Map<string, number | undefined>;
}

const byId = (a: Row, b: Row): number => (a.attempt.id < b.attempt.id ? -1 : 1);
const byStart = (a: Row, b: Row): number => a.attempt.startedAt - b.attempt.startedAt || byId(a, b);

/** The dispatcher's `BacklogReader` and `BacklogWriter`, in memory. */
export class MemoryBacklog {
  private readonly endpoints = new Map<string, Tables>();

  get size(): number {
    return this.endpoints.values().reduce((sum, { rows }) => sum + rows.length, 0);
  }

  parked(endpointId: string): { eventIds: string[]; attemptIds: string[] } {
    const attempts = this.of(endpointId).rows.map(({ attempt }) => attempt);
    return { eventIds: attempts.map(({ event }) => event.id), attemptIds: attempts.map(({ id }) => id) };
  }

  write(writes: readonly BacklogWrite[]): void {
    for (const write of writes) {
      const tables = this.of(write.endpointId);
      const documents = write.changes.flatMap((change) => apply(tables, write, change) ?? []);
      for (const orderKey of new Set(documents)) callUpNext(tables, write, orderKey);
    }
  }

  takeIn(intake: Intake): boolean {
    const tables = this.of(intake.endpointId);
    if (tables.cursor !== 0 && tables.cursor !== intake.from) return false;
    tables.cursor = intake.through;
    this.write([intake]);
    return true;
  }

  cancelRecovery(endpointId: string, startedAt: number): void {
    const tables = this.of(endpointId);
    const isRecovered = ({ attempt }: Row): boolean => isBulk(attempt) && attempt.startedAt === startedAt;
    tables.cancelledRecoveries.add(startedAt);
    tables.rows = tables.rows.filter((row) => !isRecovered(row) || row.orderKey !== undefined);
    tables.rows.filter(isRecovered).forEach(putUpForReview);
  }

  rows({ endpointId, place, now, selection, exceptEvents, limit, maxBytes }: RowQuery): RowPage {
    const tables = this.of(endpointId);
    const except = new Set(exceptEvents);
    let found = tables.rows.filter(({ pool, attempt }) => pool === place.pool && !except.has(attempt.event.id));
    if (selection.by === 'review') found = found.filter(({ reviewedIn }) => reviewedIn < selection.epoch);
    else
      found = found.filter(
        (row) => row.partition === place.partition && row.dueAt !== undefined && hasTurn(tables, row),
      );
    const isDue = ({ dueAt = Infinity }: Row, by = now): boolean => dueAt <= by;
    if (selection.by === 'oldest') {
      found = found.filter(({ attempt }) => isBulk(attempt) === selection.bulk);
      found.sort((a, b) => (a.dueAt ?? 0) - (b.dueAt ?? 0) || byId(a, b));
    } else if (selection.by !== 'review') {
      found = found.filter(
        (row) => row.reviewedIn === selection.epoch && row.attempt.event.type === selection.eventType,
      );
      if (selection.by === 'newest') found = found.filter((row) => isDue(row)).sort((a, b) => byStart(b, a));
      else
        found = found
          .filter((row) => isDue(row, selection.dueBy) && row.attempt.startedAt <= selection.dueBy)
          .sort(byStart);
    }
    let bytes = 0;
    const last = found.slice(0, limit).findIndex(({ attempt }) => (bytes += payloadSize(attempt.event)) >= maxBytes);
    const taken = found.slice(0, last < 0 ? limit : last + 1).filter((row) => selection.by !== 'oldest' || isDue(row));
    const next = found[taken.length];
    return {
      rows: taken.map(({ attempt, orderKey, reviewedIn }) => ({
        attempt,
        orderKey,
        reviewedIn,
        ...runFacts(tables, attempt),
      })),
      moreAt: !next ? Infinity : selection.by === 'oldest' ? (next.dueAt ?? now) : now,
    };
  }

  types(endpointId: string, pool: string, epoch: number): string[] {
    const rows = this.of(endpointId).rows.filter((row) => row.pool === pool && row.reviewedIn === epoch);
    return [...new Set(rows.map(({ attempt }) => attempt.event.type))].sort();
  }

  facts(attempts: readonly QueuedAttempt[]): DeliveryFacts[] {
    return attempts.map((attempt) => {
      const tables = this.of(attempt.endpointId);
      const rival = tables.rows.find((row) => row.attempt.event.id === attempt.event.id && row.orderKey !== undefined);
      return { ...runFacts(tables, attempt), orderKey: rival?.orderKey, cursor: tables.cursor };
    });
  }

  cursor(endpointId: string): number {
    return this.of(endpointId).cursor;
  }

  sweep(now: number): Omit<Sweep, 'deferred'> {
    const heads: QueueHead[] = [];
    const holds = new Map<string, number>();
    for (const [endpointId, { rows, heldUntil, breakers }] of this.endpoints) {
      if (heldUntil > now) holds.set(endpointId, heldUntil);
      for (const queue of Map.groupBy(rows, (row) => `${row.pool} ${row.partition} ${isBulk(row.attempt)}`).values()) {
        const { pool, partition, attempt } = queue[0] as Row;
        heads.push({
          ...{ endpointId, pool, partition, bulk: isBulk(attempt) },
          dueAt: Math.min(...queue.map(({ dueAt = Infinity }) => dueAt)),
          reviewedIn: Math.min(...rows.filter((row) => row.pool === pool).map(({ reviewedIn }) => reviewedIn)),
          hasOrdered: rows.some(({ orderKey }) => orderKey !== undefined),
          breakerOpenSince: breakers.get(pool),
        });
      }
    }
    return { heads, holds };
  }

  private of(endpointId: string): Tables {
    let tables = this.endpoints.get(endpointId);
    if (tables) return tables;
    tables = {
      rows: [],
      cursor: 0,
      heldUntil: 0,
      marks: new Map(),
      cancelledRecoveries: new Set(),
      breakers: new Map(),
    };
    this.endpoints.set(endpointId, tables);
    return tables;
  }
}

/** Returns the documents whose turn may have passed to another row. */
function apply(tables: Tables, { place, now }: BacklogWrite, change: BacklogChange): string | string[] | undefined {
  const withId = (id: string): Row | undefined => tables.rows.find(({ attempt }) => attempt.id === id);
  switch (change.type) {
    case 'put': {
      const { attempt, dueAt, orderKey, upForReview } = change.row;
      if (!withId(attempt.id))
        tables.rows.push({ attempt, ...place, dueAt, orderKey, reviewedIn: upForReview ? -1 : attempt.epoch });
      return orderKey;
    }
    case 'remove':
      tables.rows = tables.rows.filter(({ attempt }) => attempt.id !== change.id);
      return change.orderKey;
    case 'reserve':
      return void Object.assign(withId(change.id) ?? {}, { dueAt: change.until });
    case 'keep': {
      const row = withId(change.row.attempt.id);
      if (row?.reviewedIn === change.row.reviewedIn) row.reviewedIn = row.attempt.epoch;
      return change.row.orderKey;
    }
    case 'mark': {
      const mark = mergeMarks(tables.marks.get(change.eventId), change.mark);
      tables.marks.set(change.eventId, mark);
      return void tables.rows
        .filter(({ attempt }) => attempt.event.id === change.eventId && attempt.startedAt < mark.at)
        .forEach(putUpForReview);
    }
    case 'unorder':
      return tables.rows.flatMap((row) => {
        const { orderKey, attempt, dueAt = now } = row;
        if (orderKey === undefined || attempt.startedAt >= change.startedBefore) return [];
        Object.assign(row, { orderKey: undefined, dueAt });
        return orderKey;
      });
    case 'adopt':
      for (const row of tables.rows)
        if (row.pool === place.pool && row.partition === change.fromPartition) row.partition = place.partition;
      return undefined;
    case 'hold':
      return void (tables.heldUntil = Math.max(tables.heldUntil, change.until));
    case 'breaker':
      return void tables.breakers.set(place.pool, change.openSince);
  }
}

function putUpForReview(row: Row): void {
  row.reviewedIn = Math.min(row.reviewedIn, 0) - 1;
}

function isFirst({ rows }: Tables, { orderKey, attempt }: Row): boolean {
  return !rows.some((row) => row.orderKey === orderKey && row.attempt.event.sequence < attempt.event.sequence);
}

function hasTurn(tables: Tables, row: Row): boolean {
  return row.orderKey === undefined || row.dueAt === AT_ONCE || isFirst(tables, row);
}

function callUpNext(tables: Tables, { place, now }: BacklogWrite, orderKey: string): void {
  for (const row of tables.rows)
    if (row.orderKey === orderKey && row.dueAt === undefined && isFirst(tables, row))
      Object.assign(row, place, { dueAt: now });
}

function runFacts({ marks, cancelledRecoveries }: Tables, attempt: QueuedAttempt): RunFacts {
  return {
    mark: marks.get(attempt.event.id),
    recoveryCancelled: isBulk(attempt) && cancelledRecoveries.has(attempt.startedAt),
  };
}
