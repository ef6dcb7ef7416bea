// Chooses which jobs are sent and when.
import type { Endpoint } from '@billhook/contracts';
import { payloadSize } from '@billhook/domain';
import { timeoutMsOf } from '../rules/outcome';
import type { Job, Lane, RowWindow } from '../state';
import { POLL_MS } from '../timing';
import type { Turn } from '../turn';
import type { Probe } from './breaker';
import { slotsFor } from './fair-share';
import { hasDue, leaveWindow } from './lane';
import { MAX_READ, mayReadAhead, refill } from './rows';
import { maxConcurrencyOf } from './throttle';

/** Starts what may start, and reads ahead. Returns when the mere passing of time may let it do more. */
export function sendWhatIsDue(turn: Turn, lane: Lane, endpoint: Endpoint): number {
  return lane.breaker.isOpen ? sendProbes(turn, lane, endpoint) : sendOldestFirst(turn, lane, endpoint);
}

function sendOldestFirst(turn: Turn, lane: Lane, endpoint: Endpoint): number {
  const { waiting, recovering, queue, sending } = lane;
  const cap = lane.throttle.capFor(endpoint);
  // A recovery leaves half of the cap free, so that a fresh event does not have to wait for a slot.
  const mayRecover = (): boolean => sending.size < Math.ceil(cap / 2);
  const before = sending.size;
  while (sending.size < cap) {
    // Parked deliveries are older than those in the queue, and a recovery comes last.
    let jobs = waiting.jobs.length > 0 ? waiting.jobs : queue;
    if (jobs.length === 0 && mayRecover()) jobs = recovering.jobs;
    if (jobs.length === 0) break;
    const blockedUntil = startFirst(turn, lane, endpoint, jobs);
    if (blockedUntil !== undefined) return blockedUntil;
  }
  // Rows are read only for a lane that is moving, because they would be forgotten again before their turn.
  const isMoving = sending.size > before;
  if (!isMoving && sending.size >= cap) return Infinity;
  const readyAt = lane.throttle.readyAt(endpoint);
  const dueAt = Math.min(waiting.dueAt, recovering.dueAt);
  if (dueAt > turn.now || readyAt > turn.now + POLL_MS) return Math.max(dueAt, readyAt);
  if (!mayReadAhead(turn, lane)) return turn.now + POLL_MS;
  const limit = Math.min(MAX_READ, 2 * cap, Math.ceil((endpoint.rateLimit ?? Infinity) / 2));
  refill(turn, lane, waiting, { by: 'oldest', bulk: false }, limit);
  if (isMoving || mayRecover()) refill(turn, lane, recovering, { by: 'oldest', bulk: true }, limit);
  return nextDueAt(lane, turn.now);
}

function nextDueAt({ waiting, recovering }: Lane, now: number): number {
  return Math.min(...[waiting.dueAt, recovering.dueAt].filter((at) => at > now));
}

function sendProbes(turn: Turn, lane: Lane, endpoint: Endpoint): number {
  const { now } = turn;
  const { breaker, sending } = lane;
  const { epoch } = endpoint;
  if (lane.types === 'unknown') {
    lane.types = 'reading';
    turn.effects.push({ type: 'readTypes', lane, epoch });
  }
  const bulk = !hasDue(lane.waiting, now) && hasDue(lane.recovering, now);
  const probes: { probe: Probe; window: RowWindow; eventType?: string }[] = [
    { probe: breaker.oldest, window: bulk ? lane.recovering : lane.waiting },
    ...[...lane.newest].map(([eventType, window]) => ({ probe: breaker.probeOf(eventType), window, eventType })),
  ].sort((a, b) => Number(a.probe.failedAt > b.probe.failedAt) - Number(a.probe.failedAt < b.probe.failedAt));

  let wakeAt = nextDueAt(lane, now);
  // A probe that is reading its row keeps a slot, so that the first in line is not overtaken by a quicker read.
  let free = maxConcurrencyOf(endpoint) - sending.size;
  for (const { probe, window, eventType } of probes) {
    for (; free > 0 && probe.inFlight < probe.width && probe.readyAt <= now && window.jobs.length > 0; free--) {
      const blockedUntil = startFirst(turn, lane, endpoint, window.jobs, probe);
      if (blockedUntil !== undefined) return Math.min(wakeAt, blockedUntil);
    }
    if (free <= 0 || probe.inFlight >= probe.width) continue;
    const readyAt = Math.max(probe.readyAt, window.dueAt, lane.throttle.readyAt(endpoint));
    if (readyAt > now) wakeAt = Math.min(wakeAt, readyAt);
    else if (!mayReadAhead(turn, lane)) wakeAt = Math.min(wakeAt, now + POLL_MS);
    else {
      const selection =
        eventType === undefined ? ({ by: 'oldest', bulk } as const) : ({ by: 'newest', eventType, epoch } as const);
      refill(turn, lane, window, selection, probe.width - probe.inFlight);
    }
    if (window.reading) free--;
  }
  return wakeAt;
}

/** Sends the first of the jobs; or returns when to try again, which is Infinity if the lane will be told. */
function startFirst(turn: Turn, lane: Lane, endpoint: Endpoint, jobs: Job[], probe?: Probe): number | undefined {
  const { shard, now } = turn;
  const { fairShare } = shard.setup;
  const readyAt = lane.throttle.readyAt(endpoint);
  if (readyAt > now) return readyAt;
  if (!fairShare.admits(lane.accountId, lane.sending.size) || !turn.moment.canSend(lane.endpointId))
    return now + POLL_MS;
  if (!turn.viewIsFresh()) {
    shard.awaitingView.add(lane);
    return Infinity;
  }
  const job = jobs.shift() as Job;
  const slots = slotsFor(payloadSize(job.attempt.event));
  leaveWindow(job);
  job.state = 'sending';
  job.request = { startedAt: now, deadline: now + timeoutMsOf(endpoint), slots, probe };
  if (probe) probe.inFlight++;
  fairShare.take(lane.accountId, slots);
  lane.throttle.started(endpoint, now);
  lane.sending.add(job);
  shard.requests++;
  turn.effects.push({ type: 'send', job });
  return undefined;
}
