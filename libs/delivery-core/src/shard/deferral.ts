// Keeps a large account from holding up its partition. Reading past its events would not do, because only the finished
// prefix of a partition can be committed. So they are moved to PostgreSQL, which is cheap beside delivering them, and are
// admitted from there with the capacity that the others leave.
import { payloadSize } from '@billhook/domain';
import { DEFERRAL_LIMITS, type DeferralLimits, type DeferredKey, type DeferredPage } from '../deferred';
import type { DeferredQueue, EventArrival, Shard } from '../state';
import type { Turn } from '../turn';
import { isCrowded, isInboxFull } from './room';

/** Bounds on the events that are being written, and on those that have been read back and not admitted. */
const MAX_WRITING_BYTES = 4 * 1024 * 1024;
const MAX_READ_AHEAD_BYTES = 8 * 1024 * 1024;
const MAX_READS = 2;

function limitsOf({ setup }: Shard): DeferralLimits {
  return setup.deferral ?? DEFERRAL_LIMITS;
}

function nameOf(partition: number, accountId: string): string {
  return `${partition} ${accountId}`;
}

function queueOf(shard: Shard, key: DeferredKey): DeferredQueue {
  const name = nameOf(key.partition, key.accountId);
  let queue = shard.deferred.get(name);
  if (!queue) {
    queue = { key, events: [], after: 0, mayHaveMore: false, isLong: false, reading: false, open: 0 };
    shard.deferred.set(name, queue);
  }
  return queue;
}

/** An account's new events go behind its deferred ones, until those have all but run out. */
export function hasDeferred(shard: Shard, accountId: string): boolean {
  const queue = shard.deferred.size > 0 && shard.deferred.get(nameOf(shard.setup.place.partition, accountId));
  return !!queue && (queue.isLong || queue.events.length > 0);
}

/** `work` is the cost of this event, which stands in for that of the account's others in the inbox. */
export function mustDefer({ shard, now }: Turn, { event, at }: EventArrival, work: number): boolean {
  const { afterMs, deliveries, sparesLoneAccount } = limitsOf(shard);
  if (!isCrowded(shard) && (now - at < afterMs || (sparesLoneAccount && isAlone(shard)))) return false;
  return (shard.inboxCounts.get(event.accountId) ?? 0) * work >= deliveries;
}

/** Whether one account has the partition to itself. Behind a full inbox, others may be waiting unseen. */
function isAlone(shard: Shard): boolean {
  return shard.inboxCounts.size === 1 && shard.deferred.size === 0 && !isInboxFull(shard);
}

export function canDefer(shard: Shard): boolean {
  return shard.deferringBytes < MAX_WRITING_BYTES;
}

export function defer({ shard, effects }: Turn, arrivals: readonly EventArrival[]): void {
  if (arrivals.length === 0) return;
  for (const { record } of arrivals) shard.deferringBytes += record.bytes;
  shard.writes++;
  effects.push({ type: 'defer', arrivals });
}

export function deferred(turn: Turn, arrivals: readonly EventArrival[]): void {
  const { shard } = turn;
  for (const { record } of arrivals) {
    shard.deferringBytes -= record.bytes;
    turn.finish(record);
  }
  for (const accountId of new Set(arrivals.map(({ event }) => event.accountId)))
    queueOf(shard, { ...shard.setup.place, accountId }).mayHaveMore = true;
}

/**
 * The sweep has seen rows of the account. A queue that is in memory already is left alone: it is forgotten when it runs
 * out, and the next sweep then finds whatever another process has added to it.
 */
export function foundDeferred(shard: Shard, key: DeferredKey): void {
  if (!shard.deferred.has(nameOf(key.partition, key.accountId)))
    Object.assign(queueOf(shard, key), { mayHaveMore: true, isLong: true });
}

/** Reads ahead for the queues that run low, and forgets those that are done. */
export function readDeferred({ shard, effects }: Turn): void {
  if (shard.deferred.size === 0) return;
  const limit = limitsOf(shard).pageEvents;
  let reads = 0;
  for (const { reading } of shard.deferred.values()) if (reading) reads++;
  for (const [name, queue] of shard.deferred) {
    if (queue.reading || queue.events.length > limit / 2) continue;
    if (!queue.mayHaveMore) {
      if (queue.open === 0) shard.deferred.delete(name);
      continue;
    }
    if (reads >= MAX_READS || shard.deferredBytes >= MAX_READ_AHEAD_BYTES) return;
    Object.assign(queue, { reading: true, mayHaveMore: false });
    reads++;
    effects.push({ type: 'readDeferred', queue, after: queue.after, limit });
  }
}

export function deferredRead({ shard, now }: Turn, queue: DeferredQueue, page: DeferredPage): void {
  Object.assign(queue, { reading: false, after: page.after, isLong: page.hasMore });
  queue.mayHaveMore ||= page.hasMore;
  queue.open += page.events.length;
  for (const event of page.events) {
    const record = { bytes: payloadSize(event), deferred: { queue, eventId: event.id } };
    shard.deferredBytes += record.bytes;
    queue.events.push({ record, event, at: now, number: ++shard.arrivals });
  }
}

/** The queue has had its turn, and goes behind the others. */
export function rotate(shard: Shard, name: string, queue: DeferredQueue): void {
  shard.deferred.delete(name);
  shard.deferred.set(name, queue);
}
