import type { Endpoint } from '@billhook/contracts';
import type { Strain } from '../rules/outcome';

export type Limits = Pick<Endpoint, 'maxConcurrency' | 'rateLimit'>;

const FIRST_CAP = 16;
const DEFAULT_MAX_CONCURRENCY = 256;
/** A receiver that takes longer may be queueing our requests, so it gets no more of them at once. */
const COMFORTABLE_MS = 1000;
/** Timers are late by about this much, which a rate limit may make up for. */
const TIMER_SLACK_MS = 10;

export function maxConcurrencyOf({ maxConcurrency = DEFAULT_MAX_CONCURRENCY }: Limits): number {
  return maxConcurrency;
}

/**
 * How hard one receiver may be pushed: a cap on requests in flight, a rate limit, and a hold that it has asked for.
 * The cap works like TCP's window. It doubles each round trip while it is in use, halves when the receiver shows
 * overload, and from there on grows by one a round trip.
 */
export class Throttle {
  heldUntil = 0;
  private cap = FIRST_CAP;
  private doublingUntil = Infinity;
  private cutAt = -Infinity;
  /** Kept instead of the time of the next start, so that a changed rate limit counts at once. */
  private lastStartAt = -Infinity;

  capFor(limits: Limits): number {
    return Math.min(Math.floor(this.cap), maxConcurrencyOf(limits));
  }

  /** The earliest time for the next request. */
  readyAt({ rateLimit }: Limits): number {
    return Math.max(this.heldUntil, rateLimit === undefined ? 0 : this.lastStartAt + 1000 / rateLimit);
  }

  started({ rateLimit }: Limits, now: number): void {
    this.lastStartAt =
      rateLimit === undefined ? now : Math.max(this.lastStartAt + 1000 / rateLimit, now - TIMER_SLACK_MS);
  }

  holdUntil(time: number): void {
    this.heldUntil = Math.max(this.heldUntil, time);
  }

  /** `inFlight` includes the request that has ended. */
  ended(strain: Strain, startedAt: number, now: number, inFlight: number): void {
    if (strain === 'none' && now - startedAt < COMFORTABLE_MS && 2 * inFlight >= this.cap)
      this.cap += this.cap < this.doublingUntil ? 1 : 1 / this.cap;
    // Requests that were already under way at the last cut tell nothing new.
    if (strain === 'overloaded' && startedAt > this.cutAt) this.cutTo(Math.max(1, this.cap / 2), now);
  }

  /** A receiver that was down starts again from one request. */
  startSlowly(now: number): void {
    this.cutTo(1, now);
  }

  private cutTo(cap: number, now: number): void {
    this.cap = cap;
    this.doublingUntil = Math.max(FIRST_CAP, cap);
    this.cutAt = now;
  }
}
