import type { Endpoint } from '@billhook/contracts';
import type { WaitReason } from '@billhook/domain';
import type { Strain } from '../sending/outcome';

export type Limits = Pick<Endpoint, 'maxConcurrency' | 'rateLimit'>;

const FIRST_CAP = 16;
const DEFAULT_MAX_CONCURRENCY = 256;
/** A receiver that takes longer may be queueing our requests, so it gets no more of them at once. */
const COMFORTABLE_MS = 1000;
/** More than a whole retry ladder, so that one bad event cannot open the breaker. */
const OVERLOADS_TO_OPEN = 16;
const FIRST_COOL_DOWN_MS = 1000;
const LONGEST_COOL_DOWN_MS = 15_000;
/** Timers are late by about this much, which a rate limit may make up for. */
const TIMER_SLACK_MS = 10;

/**
 * How hard one receiver may be pushed: a cap on requests in flight, a rate limit and a circuit breaker.
 * The cap works like TCP's window. It doubles each round trip while it is in use, halves when the receiver shows
 * overload, and from there on grows by one a round trip. A receiver that was down starts again from one.
 */
export class Throttle {
  private cap = FIRST_CAP;
  private doublingUntil = Infinity;
  private cutAt = -Infinity;
  private overloads = 0;
  private coolDownMs = 0;
  private closedUntil = 0;
  private nextStartAt = 0;

  get isBreakerOpen(): boolean {
    return this.coolDownMs > 0;
  }

  capFor({ maxConcurrency = DEFAULT_MAX_CONCURRENCY }: Limits): number {
    return Math.min(Math.floor(this.cap), maxConcurrency);
  }

  /** The earliest time for the next request. */
  readyAt({ rateLimit }: Limits): number {
    return Math.max(this.closedUntil, rateLimit === undefined ? 0 : this.nextStartAt);
  }

  reasonToWait(limits: Limits, now: number): WaitReason {
    if (this.coolDownMs > 0 || this.closedUntil > now) return 'breaker_open';
    return this.readyAt(limits) > now ? 'rate_limited' : 'busy';
  }

  /** Whether it remembers nothing that a new one would have to know. */
  isAtRest(now: number): boolean {
    return now >= Math.max(this.closedUntil, this.nextStartAt);
  }

  started({ rateLimit }: Limits, now: number): void {
    if (rateLimit !== undefined) this.nextStartAt = Math.max(this.nextStartAt, now - TIMER_SLACK_MS) + 1000 / rateLimit;
  }

  holdUntil(time: number): void {
    this.closedUntil = Math.max(this.closedUntil, time);
  }

  /** `inFlight` includes the request that has ended. */
  ended(strain: Strain, startedAt: number, now: number, inFlight: number): void {
    if (strain !== 'overloaded') {
      if (this.coolDownMs > 0) this.closedUntil = 0;
      this.overloads = this.coolDownMs = 0;
      const mayGrow = strain === 'none' && now - startedAt < COMFORTABLE_MS && 2 * inFlight >= this.cap;
      if (mayGrow) this.cap += this.cap < this.doublingUntil ? 1 : 1 / this.cap;
      return;
    }
    this.overloads++;
    // Requests that were already under way at the last cut tell nothing new.
    const isNews = startedAt > this.cutAt;
    if (isNews) {
      this.cap = Math.max(1, this.cap / 2);
      this.doublingUntil = Math.max(FIRST_CAP, this.cap);
      this.cutAt = now;
    }
    if (this.overloads < OVERLOADS_TO_OPEN || (this.coolDownMs > 0 && !isNews)) return;
    this.cap = 1;
    this.cutAt = now;
    this.coolDownMs = Math.min(LONGEST_COOL_DOWN_MS, 2 * this.coolDownMs || FIRST_COOL_DOWN_MS);
    this.holdUntil(now + this.coolDownMs);
  }
}
