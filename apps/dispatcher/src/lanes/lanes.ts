import { Lane } from './lane';
import type { Station } from './station';

/** An idle lane is kept for this long, with what it has learnt about its receiver. */
const KEEP_IDLE_MS = 60_000;

/** The lanes of one partition. Only those with work are ticked, so idle endpoints cost nothing. */
export class Lanes {
  private readonly active = new Map<string, Lane>();
  /** In the order in which they fell idle. */
  private readonly idle = new Map<string, { lane: Lane; since: number }>();
  private closed = false;

  constructor(private readonly station: Station) {}

  get areWriting(): boolean {
    return this.active.values().some((lane) => lane.isWriting);
  }

  get openBreakers(): number {
    return this.active.values().reduce((count, lane) => count + Number(lane.throttle.isBreakerOpen), 0);
  }

  /** For immediate use: a lane that is given no work falls idle again. */
  of(endpointId: string): Lane {
    let lane = this.active.get(endpointId);
    if (lane) return lane;
    lane = this.idle.get(endpointId)?.lane ?? new Lane(endpointId, this.station);
    if (this.closed) lane.close();
    this.idle.delete(endpointId);
    this.active.set(endpointId, lane);
    return lane;
  }

  tick(now: number): void {
    for (const [endpointId, lane] of this.active) {
      if (!lane.isIdle(now)) {
        lane.tick(now);
        continue;
      }
      this.active.delete(endpointId);
      this.idle.set(endpointId, { lane, since: now });
    }
    for (const [endpointId, { since }] of this.idle) {
      if (now - since < KEEP_IDLE_MS) break;
      this.idle.delete(endpointId);
    }
  }

  handOver(): void {
    this.closed = true;
    for (const lane of this.active.values()) lane.handOver();
  }

  close(): void {
    this.closed = true;
    for (const lane of this.active.values()) lane.close();
  }
}
