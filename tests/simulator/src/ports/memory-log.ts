import type { Attempt, Endpoint } from '@billhook/contracts';
import { endsEarlierRetries } from '@billhook/delivery-core';
import type { CancelReason } from '@billhook/domain';

const PROGRESS = ['pending', 'cancelled', 'failed', 'failed_permanently', 'delivered'];

/** `delivery-log`'s attempt log, in memory. */
export class MemoryLog {
  private readonly byId = new Map<string, Attempt>();
  /** The ids of each delivery's attempts. */
  private readonly deliveries = new Map<string, string[]>();
  private readonly stops = new Map<string, { epoch: number; reason: CancelReason }>();
  private readonly cancelledRecoveries = new Set<string>();

  constructor(private readonly clock: { readonly now: number }) {}

  attemptsOf(endpointId: string, eventId?: string): Attempt[] {
    if (eventId === undefined) return [...this.byId.values()].filter((attempt) => attempt.endpointId === endpointId);
    return (this.deliveries.get(endpointId + eventId) ?? []).map((id) => this.byId.get(id) as Attempt);
  }

  /** Returns whether it was news. */
  store(attempt: Attempt): boolean {
    const stored = this.byId.get(attempt.id);
    if (stored && PROGRESS.indexOf(stored.status) >= PROGRESS.indexOf(attempt.status)) return false;
    const key = attempt.endpointId + attempt.eventId;
    if (!stored) this.deliveries.set(key, [...(this.deliveries.get(key) ?? []), attempt.id]);
    this.byId.set(attempt.id, attempt);
    return true;
  }

  logAttempts(attempts: readonly Attempt[]): Attempt[] {
    // An attempt that is told twice in a batch is news once, in its final state.
    const stored = attempts.filter((attempt) => this.store(attempt));
    const news = [...new Set(stored)].filter((attempt) => this.byId.get(attempt.id) === attempt);
    for (const { endpointId, eventId, createdAt } of attempts.filter(endsEarlierRetries))
      for (const earlier of this.attemptsOf(endpointId, eventId))
        if (earlier.createdAt < createdAt) this.cancelRetry(earlier, 'superseded');
    for (const { id } of news) {
      const attempt = this.byId.get(id) as Attempt;
      const stop = this.stops.get(attempt.endpointId);
      if (stop && attempt.epoch < stop.epoch) this.cancelRetry(attempt, stop.reason);
      if (this.cancelledRecoveries.has(attempt.endpointId + attempt.recoveryAt))
        this.cancelRetry(attempt, 'recovery_cancelled');
    }
    return news;
  }

  logStop({ id, epoch, status }: Pick<Endpoint, 'id' | 'epoch' | 'status'>): void {
    if (epoch <= (this.stops.get(id)?.epoch ?? 0)) return;
    const reason = status === 'deleted' ? 'endpoint_deleted' : 'endpoint_disabled';
    this.stops.set(id, { epoch, reason });
    for (const attempt of this.attemptsOf(id)) if (attempt.epoch < epoch) this.cancelRetry(attempt, reason);
  }

  logRecoveryCancelled(endpointId: string, startedAt: number): void {
    this.cancelledRecoveries.add(endpointId + startedAt);
    for (const attempt of this.attemptsOf(endpointId).filter(({ recoveryAt }) => recoveryAt === startedAt)) {
      if (attempt.status === 'pending')
        this.store({ ...attempt, status: 'cancelled', errorKind: 'recovery_cancelled' });
      this.cancelRetry(attempt, 'recovery_cancelled');
    }
  }

  logCancelled(endpointId: string, eventId: string, errorKind: CancelReason): void {
    for (const attempt of this.attemptsOf(endpointId, eventId)) {
      if (attempt.status === 'pending')
        this.store({ ...attempt, status: 'cancelled', errorKind, createdAt: this.clock.now });
      this.cancelRetry(attempt, errorKind);
    }
  }

  private cancelRetry(failed: Attempt, errorKind: CancelReason): void {
    const { status, nextId: id, attempt } = failed;
    if (status !== 'failed' || id === undefined || this.byId.has(id)) return;
    const cleared = { nextId: undefined, nextRetryAt: undefined, responseStatus: undefined };
    this.store({
      ...failed,
      ...cleared,
      id,
      attempt: attempt + 1,
      status: 'cancelled',
      errorKind,
      createdAt: this.clock.now,
    });
  }
}
