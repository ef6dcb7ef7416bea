import type { Endpoint, Event } from '@billhook/contracts';
import { cancelledAttempt, type CancelReason, pendingAttempt, stopReason, type WaitReason } from '@billhook/domain';
import { isBulk } from '../backlog/backlog';
import { OrderedIntake } from '../backlog/ordered-intake';
import type { Target } from '../matching/endpoint-view';
import { isGone, type Outcome } from '../sending/outcome';
import { BacklogWindow } from './backlog-window';
import { slotsFor } from './fair-share';
import { type Job, release } from './job';
import type { Station } from './station';
import { Throttle } from './throttle';

const MAX_QUEUED = 1000;
/** A job holds back the commit of its partition. After this long it is made durable in the backlog instead. */
const PATIENCE_MS = 700;
const MAX_LOAD = 256;
/** Time for a 410 to reach the aggregate and come back as a disabled endpoint. */
const GONE_HOLD_MS = 3000;
/** Time after a request's deadline for its outcome to become durable. */
const HANDOVER_MARGIN_MS = 5000;

/**
 * Step 4: all of one endpoint's traffic. Healthy traffic passes straight through the memory queue. Whatever has to
 * wait goes to the backlog, and comes back oldest first: ahead of fresh events, while recoveries come last.
 */
export class Lane {
  private readonly queue: Job[] = [];
  /** Each with its deadline. */
  private readonly flying = new Map<Job, number>();
  private readonly waiting: BacklogWindow;
  private readonly recovering: BacklogWindow;
  readonly throttle = new Throttle();
  private orderedIntake: OrderedIntake | undefined;
  /** Outcomes and parkings that are not durable yet. */
  private writes = 0;
  /** A job has run out of patience, and the backlog has not caught up since. */
  private congested = false;
  private timer: NodeJS.Timeout | undefined;
  private open = true;

  constructor(
    private readonly endpointId: string,
    private readonly station: Station,
  ) {
    this.waiting = new BacklogWindow(endpointId, false, station, () => this.pump());
    this.recovering = new BacklogWindow(endpointId, true, station, () => this.pump());
  }

  get isWriting(): boolean {
    return this.writes > 0;
  }

  isIdle(now: number): boolean {
    return (
      this.queue.length + this.flying.size + this.writes === 0 &&
      this.waiting.isEmpty &&
      this.recovering.isEmpty &&
      this.throttle.isAtRest(now)
    );
  }

  offer(job: Job): void {
    const endpoint = this.station.view.get(this.endpointId);
    const cancelled = job.cancelled ?? (endpoint && stopReason(endpoint, job.delivery.epoch));
    const now = job.takenAt;
    if (cancelled) return this.cancel(job, cancelled);
    if (job.orderKey !== undefined || isBulk(job.delivery))
      return this.park(job, isBulk(job.delivery) ? 'recovery' : 'ordered');
    const blocked = !this.open || endpoint?.status !== 'enabled' || this.congested || this.queue.length >= MAX_QUEUED;
    if (blocked || this.throttle.readyAt(endpoint) > now + PATIENCE_MS)
      return this.park(job, this.reasonToWait(endpoint, now));
    this.queue.push(job);
    this.pump();
  }

  /** For an ordered endpoint, in the place of `offer`. */
  offerInOrder(event: Event): Promise<void> {
    this.orderedIntake ??= new OrderedIntake(this.endpointId, this.station, () => this.expect(false, 0));
    const taken = this.orderedIntake.prompt(event);
    // Until then the lane must not count as idle, or a handover would miss what it goes on to send.
    this.track(taken);
    return taken;
  }

  /** Says that the backlog has a row for this lane. */
  expect(bulk: boolean, dueAt: number): void {
    (bulk ? this.recovering : this.waiting).expect(dueAt);
    this.pump();
  }

  /** Called several times a second. */
  tick(now: number): void {
    this.pump();
    const overdue = this.queue.findLastIndex(({ takenAt }) => now - takenAt > PATIENCE_MS) + 1;
    const reason = this.reasonToWait(this.station.view.get(this.endpointId), now);
    for (const job of this.queue.splice(0, overdue)) this.park(job, reason);
    for (const job of this.flying.keys())
      if (!job.stored && now - job.takenAt > PATIENCE_MS) this.secure(job, job.delivery.dueAt);
    this.congested = overdue > 0 || (this.congested && this.waiting.hasDue(now));
  }

  /** Makes everything durable for the next owner. Requests in flight go on, and their rows are kept from it. */
  handOver(): void {
    this.open = false;
    for (const job of this.queue.splice(0)) this.park(job, 'handover');
    if (this.flying.size === 0) return;
    const until = Math.max(...this.flying.values()) + HANDOVER_MARGIN_MS;
    const parked = [...this.flying.keys()].filter(({ stored }) => stored);
    const reserved = Promise.all(parked.map(({ stored }) => stored)).then(() =>
      this.station.backlog.reserve(
        parked.map(({ delivery }) => delivery.id),
        until,
      ),
    );
    for (const job of parked) job.stored = reserved;
    this.track(reserved);
    for (const job of this.flying.keys()) if (!job.stored) this.secure(job, until);
  }

  /** Starts nothing more. */
  close(): void {
    this.open = false;
    clearTimeout(this.timer);
  }

  private reasonToWait(endpoint: Endpoint | undefined, now: number): WaitReason {
    if (!this.open) return 'handover';
    return endpoint?.status === 'paused' ? 'paused' : this.throttle.reasonToWait(endpoint ?? {}, now);
  }

  private pump(): void {
    const { view, fairShare } = this.station;
    const endpoint = view.get(this.endpointId);
    if (!this.open || !endpoint || endpoint.status === 'paused') return;
    const now = Date.now();
    const stopped = endpoint.status !== 'enabled';
    const cap = this.throttle.capFor(endpoint);
    const readyAt = stopped ? 0 : this.throttle.readyAt(endpoint);

    for (;;) {
      // A recovery leaves half of the cap free, so that a fresh event does not have to wait for a slot.
      const recovering = stopped || this.flying.size < Math.ceil(cap / 2) ? this.recovering.jobs : [];
      const source = this.waiting.jobs.length > 0 ? this.waiting.jobs : this.queue.length > 0 ? this.queue : recovering;
      const [job] = source;
      if (!job) break;
      const cancelled = job.cancelled ?? stopReason(endpoint, job.delivery.epoch);
      if (cancelled) {
        source.shift();
        this.cancel(job, cancelled);
        continue;
      }
      if (this.flying.size >= cap || !fairShare.admits(endpoint.accountId, this.flying.size)) break;
      if (this.wakesLater(endpoint, now)) break;
      const target = this.station.maySend() ? view.target(this.endpointId) : undefined;
      if (!target) break;
      source.shift();
      this.start(job, target, now);
    }

    if (readyAt > now + PATIENCE_MS) return;
    const wanted = stopped ? MAX_LOAD : Math.min(MAX_LOAD, 2 * cap);
    this.waiting.refill(wanted, now);
    this.recovering.refill(wanted, now);
  }

  /** Whether the throttle says not yet. A timer then pumps again, as ticks are too coarse for a rate limit. */
  private wakesLater(endpoint: Endpoint, now: number): boolean {
    const wait = this.throttle.readyAt(endpoint) - now;
    if (wait <= 0) return false;
    const wake = (): void => {
      this.timer = undefined;
      this.pump();
    };
    if (wait < PATIENCE_MS) this.timer ??= setTimeout(wake, wait);
    return true;
  }

  private start(job: Job, target: Target, now: number): void {
    const { courier, fairShare, underWay } = this.station;
    const { accountId } = target.endpoint;
    const slots = slotsFor(job.delivery.event.data.length);
    fairShare.take(accountId, slots);
    underWay.count++;
    this.throttle.started(target.endpoint, now);
    this.flying.set(job, now + target.timeoutMs);
    courier.send(job.delivery, target, (outcome) => {
      const endedAt = Date.now();
      this.throttle.ended(outcome.strain, now, endedAt, this.flying.size);
      if (isGone(target, outcome.attempt.responseStatus)) this.throttle.holdUntil(endedAt + GONE_HOLD_MS);
      this.flying.delete(job);
      fairShare.take(accountId, -slots);
      this.track(this.conclude(job, outcome));
      underWay.count--;
      this.pump();
    });
  }

  private cancel(job: Job, reason: CancelReason): void {
    const dialect = this.station.view.get(this.endpointId)?.dialect ?? '';
    this.track(this.conclude(job, { attempt: cancelledAttempt(job.delivery, dialect, reason, Date.now()) }));
  }

  /** The outcome and the next step become durable first. Only then is the job's record or row given up. */
  private async conclude(job: Job, { attempt, retry }: Pick<Outcome, 'attempt' | 'retry'>): Promise<void> {
    const { journal, backlog, place, view } = this.station;
    const { delivery, orderKey } = job;
    if (attempt.status === 'delivered' && delivery.trigger !== 'publish') await backlog.settle(delivery);
    // An ordered retry keeps its row, which is what holds back the later events of its document.
    const retryInPlace = orderKey === undefined ? undefined : retry;
    if (retry && !retryInPlace) void journal.schedule(place.pool, retry, attempt.completedAt ?? Date.now());
    const written = view.get(this.endpointId)?.erased ? journal.flushed() : journal.write(attempt);
    // A 410 has to come back as a disabled endpoint at once.
    if (orderKey !== undefined || attempt.responseStatus === 410) journal.hurry();
    await written;
    if (job.stored) {
      await job.stored;
      await backlog.leave({ id: delivery.id, endpointId: this.endpointId, place, orderKey, retry: retryInPlace });
      this.windowOf(job).letGo(delivery.id);
      if (orderKey !== undefined) {
        this.recovering.expect(isBulk(delivery) ? 0 : Infinity);
        this.expect(false, 0);
      }
    }
    release(job);
  }

  private park(job: Job, reason: WaitReason): void {
    const { delivery } = job;
    this.track(this.store(job, reason, delivery.dueAt).then(() => this.expect(isBulk(delivery), delivery.dueAt)));
  }

  /** Gives a job in flight a row, so that its record can be committed while the receiver takes its time. */
  private secure(job: Job, dueAt: number): void {
    this.windowOf(job).hold(job.delivery.id);
    job.stored = this.store(job, 'in_flight', dueAt);
    this.track(job.stored);
  }

  private async store(job: Job, reason: WaitReason, dueAt: number): Promise<void> {
    const { backlog, journal, place, view } = this.station;
    const { delivery, orderKey } = job;
    await backlog.park({ delivery, place, reason, dueAt, orderKey });
    // A retry already shows in the log as `next_retry_at`, and a replay was logged when it was asked for.
    const endpoint = delivery.attempt === 1 && delivery.trigger === 'publish' ? view.get(this.endpointId) : undefined;
    if (endpoint && !endpoint.erased)
      void journal.write(pendingAttempt(delivery, endpoint.dialect, delivery.startedAt));
    release(job);
  }

  private windowOf({ delivery }: Job): BacklogWindow {
    return isBulk(delivery) ? this.recovering : this.waiting;
  }

  private track(write: Promise<unknown>): void {
    const { underWay } = this.station;
    this.writes++;
    underWay.count++;
    void write.then(() => {
      this.writes--;
      underWay.count--;
    });
  }
}
