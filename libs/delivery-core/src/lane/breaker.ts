// The circuit breaker spares a receiver that is down, and must not starve one that only chokes on some events.
// While it is open, only *probes* are sent: the oldest delivery, and the newest of each event type. Each probe cools
// down by itself after an overload, and widens while it is answered, so a type that works flows past one that does not.
// The breaker closes when the oldest is answered, or when a probe is and nothing older waits.
import { FIRST_COOL_DOWN_MS, LONGEST_COOL_DOWN_MS, STALL_MS } from '../timing';

/** More than a whole retry ladder, so that one bad event cannot open the breaker. */
const OVERLOADS_TO_OPEN = 16;

export interface Probe {
  readyAt: number;
  coolDownMs: number;
  /** How many requests it may have in flight, and has. */
  width: number;
  inFlight: number;
  /** When it was last overloaded. Where requests must take turns, the probe with the earliest goes first. */
  failedAt: number;
}

export class Breaker {
  /** Undefined while it is closed. A long hold moves it on, because waiting for a hold is not being held by this. */
  openSince: number | undefined;
  /** Whether this process has had an outcome. Until then, the state that another has saved is the best it knows. */
  hasHeard = false;
  oldest = newProbe(0);
  private readonly byType = new Map<string, Probe>();
  private firstProbeAt = 0;
  private overloads = 0;
  private overloadedSince = 0;

  get isOpen(): boolean {
    return this.openSince !== undefined;
  }

  probeOf(eventType: string): Probe {
    let probe = this.byType.get(eventType);
    if (!probe) this.byType.set(eventType, (probe = newProbe(this.firstProbeAt)));
    return probe;
  }

  open(since: number, firstProbeAt: number): void {
    this.openSince = since;
    this.firstProbeAt = firstProbeAt;
    this.oldest = newProbe(firstProbeAt);
    this.byType.clear();
  }

  close(): void {
    this.openSince = undefined;
    this.overloads = 0;
  }

  /** There is reason to think that the receiver has been mended. */
  probeSoon(now: number): void {
    for (const probe of [this.oldest, ...this.byType.values()])
      probe.readyAt = Math.min(probe.readyAt, Math.max(now, probe.failedAt + FIRST_COOL_DOWN_MS));
  }

  /** `othersWait`: some delivery is due and has not been sent. */
  overloaded(probe: Probe | undefined, startedAt: number, now: number, othersWait: boolean): void {
    this.hasHeard = true;
    if (this.isOpen) {
      if (!probe || startedAt < probe.failedAt) return;
      const coolDownMs = Math.min(LONGEST_COOL_DOWN_MS, 2 * probe.coolDownMs || FIRST_COOL_DOWN_MS);
      Object.assign(probe, { width: 1, failedAt: now, coolDownMs, readyAt: now + coolDownMs });
      return;
    }
    if (this.overloads++ === 0) this.overloadedSince = startedAt;
    // With a small cap and long time-outs, counting alone would keep the others waiting for minutes.
    const isStalled = othersWait && now - this.overloadedSince >= STALL_MS;
    if (this.overloads >= OVERLOADS_TO_OPEN || isStalled) this.open(now, now + FIRST_COOL_DOWN_MS);
  }

  answered(probe: Probe | undefined, now: number, othersWait: boolean): void {
    this.hasHeard = true;
    if (!this.isOpen || probe === this.oldest || !othersWait) return this.close();
    if (!probe) return;
    if (probe.width === 1) this.probeSoon(now);
    probe.coolDownMs = 0;
    probe.width = Math.min(2 * OVERLOADS_TO_OPEN, probe.width + 1);
  }
}

function newProbe(readyAt: number): Probe {
  return { readyAt, coolDownMs: FIRST_COOL_DOWN_MS, width: 1, inFlight: 0, failedAt: -Infinity };
}
