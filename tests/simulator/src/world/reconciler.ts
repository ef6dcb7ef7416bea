// The part of `delivery-log` that waits for the dispatchers before it acts: reconciliation, and single cancellations.
import type { Event } from '@billhook/contracts';
import {
  findGap,
  LOG_LINGER_MS,
  markOfCancellation,
  MEMORY_WAIT_MS,
  OVERDUE_AFTER_MS,
  POLL_MS,
  type Search,
} from '@billhook/delivery-core';
import type { CancelReason, QueuedAttempt } from '@billhook/domain';
import type { DeliveryLog } from './delivery-log';
import type { Servers } from './servers';
import type { Subscriber, Subscriptions } from './subscriptions';

/** An event may be on its way to Kafka for this long. */
const RELAY_MS = 1000;
const LOOK_AGAIN_MS = 30_000;
/** Longer than any ladder of a history, so that a lost retry is overdue. */
const LONG_WAIT_MS = 4 * 86_400_000;

export class Reconciler {
  private readonly repairedAt = new Map<string, number>();

  constructor(
    private readonly servers: Servers,
    private readonly subscriptions: Subscriptions,
    private readonly log: DeliveryLog,
  ) {}

  /** Looks in Kafka, then in the backlog, then in the log, and time passes in between. */
  round(): void {
    const { servers } = this;
    const dispatchedUntil = this.dispatchedUntil();
    const heads = servers.firstUnfinished('retry').map(({ value }) => (value as QueuedAttempt).releaseAt);
    const retriesHandledUntil = Math.min(servers.clock.now, ...heads);
    for (const subscriber of this.subscriptions.all.values()) {
      servers.later(() => {
        const parked = servers.backlog.parked(subscriber.id);
        this.afterLog(() => this.repair(subscriber, { dispatchedUntil, retriesHandledUntil, parked }));
      }, 'backlog');
    }
  }

  runUntilAtRest(): void {
    const { clock, seen } = this.servers;
    const hasLoss = seen.faults.some(({ kind }) => kind === 'loss');
    for (let repairs = -1; repairs < seen.repairs.length;) {
      clock.runUntil();
      repairs = seen.repairs.length;
      clock.after(hasLoss ? LONG_WAIT_MS : 2 * OVERDUE_AFTER_MS, () => this.round());
      clock.runUntil();
    }
  }

  cancel(endpointIds: readonly string[], event: Event, reason: CancelReason, done: () => void): void {
    const { clock, backlog, log, listeners } = this.servers;
    if (this.dispatchedUntil() <= event.created)
      return clock.after(500, () => this.cancel(endpointIds, event, reason, done));
    const end = (): void => {
      const changes = [{ type: 'mark', eventId: event.id, mark: markOfCancellation(reason, clock.now) } as const];
      for (const endpointId of endpointIds) {
        backlog.write([{ endpointId, place: { pool: 'default', partition: 0 }, now: clock.now, changes }]);
        log.logCancelled(endpointId, event.id, reason);
      }
      listeners.activity(0);
      clock.after(MEMORY_WAIT_MS + POLL_MS, done);
    };
    this.afterLog(() => this.servers.later(end, 'backlog'));
  }

  private dispatchedUntil(): number {
    const unfinished = [...this.servers.firstUnfinished('events'), ...this.servers.firstUnfinished('replays')];
    const deferred = this.servers.deferred.rows.map(({ event }) => event.created);
    return Math.min(this.servers.clock.now, ...unfinished.map(({ at }) => at), ...deferred) - RELAY_MS;
  }

  private afterLog(done: () => void): void {
    this.servers.clock.after(LOG_LINGER_MS + POLL_MS, () => this.log.whenCaughtUp(done));
  }

  private repair(subscriber: Subscriber, search: Search): void {
    const { log, seen, clock } = this.servers;
    const endpoint = this.subscriptions.endpointOf(subscriber);
    const feed = this.servers.feedOf(subscriber.accountId);
    if (!endpoint || feed !== subscriber.record.account) return;
    for (const event of feed.events) {
      const { repair } = findGap(endpoint, event, log.attemptsOf(endpoint.id, event.id), search) ?? {};
      if (!repair || (this.repairedAt.get(repair.id) ?? 0) + LOOK_AGAIN_MS > search.dispatchedUntil) continue;
      this.repairedAt.set(repair.id, clock.now);
      seen.repairs.push(clock.now);
      this.log.queue([repair]);
    }
  }
}
