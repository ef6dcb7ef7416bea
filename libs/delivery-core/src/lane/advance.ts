// What a lane does after anything has happened to it.
import type { Endpoint } from '@billhook/contracts';
import type { BacklogChange } from '../backlog';
import { stopReason } from '../rules/runs';
import type { Lane } from '../state';
import { MEMORY_WAIT_MS, OUTCOME_MARGIN_MS, POLL_MS } from '../timing';
import type { Turn } from '../turn';
import { breakerMoved } from './answers';
import { cancel } from './ending';
import { expectRow, hasDue, isOwned, sendingWindows } from './lane';
import { advanceIntake } from './ordered-intake';
import { canGoSoon, checkpoint, parkJob } from './parking';
import { forgetRows, readRowsToEnd } from './rows';
import { sendWhatIsDue } from './sending';

export function advance(turn: Turn, lane: Lane): void {
  const { shard, now } = turn;
  const { endpoint } = lane;
  lane.activeAt = now;
  if (shard.state !== 'closed') advanceIntake(turn, lane);
  if (!endpoint || !isOwned(shard, lane)) return;

  if (lane.queue.length > 0 && !canGoSoon(turn, lane)) for (const job of lane.queue.splice(0)) parkJob(turn, job);
  if (now >= lane.memoryWaitEndsAt) endLongWaits(turn, lane);
  lane.congested &&= hasDue(lane.waiting, now) || lane.memoryWaitEndsAt !== Infinity;
  if (!lane.breaker.isOpen) dropProbeWindows(lane, now);
  if (lane.mustUnorder) unorder(turn, lane, endpoint);
  readRowsToEnd(turn, lane, endpoint);
  const sendAt = endpoint.status === 'enabled' ? sendWhatIsDue(turn, lane, endpoint) : Infinity;

  const wakeAt = Math.ceil(Math.min(sendAt, lane.memoryWaitEndsAt));
  if (wakeAt >= lane.wakeAt) return;
  lane.wakeAt = wakeAt;
  turn.effects.push({ type: 'wake', at: wakeAt, then: { type: 'laneDue', lane, at: wakeAt } });
}

/** Switching order off counts for what is waiting too. A late view could miss that it has been switched on again. */
function unorder(turn: Turn, lane: Lane, { ordered }: Endpoint): void {
  if (!ordered && !turn.viewIsFresh()) return void turn.shard.awaitingView.add(lane);
  lane.mustUnorder = false;
  if (!ordered) turn.save(lane, [{ type: 'unorder', startedBefore: turn.now }]);
}

function dropProbeWindows(lane: Lane, now: number): void {
  if (lane.newest.size === 0) return;
  for (const [type, window] of lane.newest) {
    if (window.jobs.length > 0) expectRow(lane.waiting, now);
    forgetRows(window, now);
    if (!window.reading) lane.newest.delete(type);
  }
}

/** Nothing stays in memory alone, or unchecked, for longer than `MEMORY_WAIT_MS`. */
function endLongWaits(turn: Turn, lane: Lane): void {
  const { now } = turn;
  const isLate = ({ takenAt }: { takenAt: number }): boolean => now - takenAt >= MEMORY_WAIT_MS;
  const late = lane.queue.splice(0, lane.queue.findLastIndex(isLate) + 1);
  for (const job of late) parkJob(turn, job);
  lane.congested = late.length > 0 || (lane.congested && hasDue(lane.waiting, now));
  let oldest = lane.queue[0]?.takenAt ?? (late.length > 0 ? now - MEMORY_WAIT_MS : Infinity);
  for (const window of sendingWindows(lane)) {
    forgetRows(window, now, window.jobs.findLastIndex(isLate) + 1);
    oldest = Math.min(oldest, window.jobs[0]?.takenAt ?? Infinity);
  }
  for (const job of lane.sending) {
    if (isLate(job)) checkpoint(turn, job, job.takenAt);
    else if (job.record) oldest = Math.min(oldest, job.takenAt);
  }
  lane.memoryWaitEndsAt = Math.max(oldest + MEMORY_WAIT_MS, now + POLL_MS);
}

/** Most of a change needs no action, because the lane reads the endpoint whenever it decides something. */
export function endpointChanged(turn: Turn, lane: Lane, endpoint: Endpoint): void {
  const { shard, now } = turn;
  const before = lane.endpoint;
  lane.endpoint = endpoint;
  turn.touched.add(lane);
  if (!isOwned(shard, lane)) return;
  if (endpoint.updatedAt !== before?.updatedAt) {
    lane.overdue.cutoffs.clear();
    lane.breaker.probeSoon(now);
  }
  if (before?.ordered && !endpoint.ordered) lane.mustUnorder = true;
  const hasStopped = stopReason(endpoint, before?.epoch ?? 0) !== undefined;
  if (lane.breaker.isOpen && (hasStopped || endpoint.url !== before?.url)) {
    lane.breaker.close();
    breakerMoved(turn, lane);
  }
  if (!hasStopped) return;
  expectRow(lane.review, now);
  for (const window of sendingWindows(lane)) forgetRows(window, now);
  for (const job of lane.queue.splice(0)) {
    const reason = stopReason(endpoint, job.attempt.epoch);
    if (reason) cancel(turn, job, reason);
    else lane.queue.push(job);
  }
}

/** Makes everything durable for the lane's next owner. Requests in flight go on, and their rows are kept from it. */
export function handOver(turn: Turn, lane: Lane): void {
  for (const job of lane.queue.splice(0)) parkJob(turn, job);
  for (const window of sendingWindows(lane)) forgetRows(window, turn.now);
  const reservations: BacklogChange[] = [];
  for (const job of lane.jobs.values()) {
    const until = (job.state === 'sending' ? (job.request?.deadline ?? 0) : turn.now) + OUTCOME_MARGIN_MS;
    job.reserved = true;
    if (job.hasRow) reservations.push({ type: 'reserve', id: job.attempt.id, until });
    else if (job.state === 'sending') checkpoint(turn, job, until);
  }
  if (reservations.length > 0) turn.save(lane, reservations);
}
