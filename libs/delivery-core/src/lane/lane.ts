// Makes lanes, and answers the questions that every part of a lane has.
import { payloadSize, type WaitReason } from '@billhook/domain';
import type { Place } from '../backlog';
import type { Job, Lane, RowWindow, Shard } from '../state';
import { KEEP_IDLE_MS } from '../timing';
import type { Turn } from '../turn';
import { Breaker } from './breaker';
import { Throttle } from './throttle';

export function newWindow(): RowWindow {
  return { jobs: [], dueAt: Infinity };
}

/** The one place, of all partitions, from which the pool sends the account's deliveries. */
export function homeOf({ setup, partitionCount }: Shard, accountId: string): Place {
  const partition = setup.hashOf(accountId) % partitionCount;
  return partition === setup.place.partition ? setup.place : { pool: setup.place.pool, partition };
}

/** The lane is advanced at the end of the turn. */
export function laneOf(turn: Turn, endpointId: string, accountId: string): Lane {
  const { shard } = turn;
  let lane = shard.lanes.get(endpointId);
  if (!lane) {
    lane = {
      endpointId,
      accountId,
      place: homeOf(shard, accountId),
      endpoint: shard.setup.directory.get(endpointId),
      jobs: new Map(),
      newRuns: new Map(),
      queue: [],
      sending: new Set(),
      waiting: newWindow(),
      recovering: newWindow(),
      review: newWindow(),
      overdue: { ...newWindow(), cutoffs: new Map() },
      newest: new Map(),
      types: 'unknown',
      windowMemory: shard.windowMemory,
      reads: new Set(),
      throttle: new Throttle(),
      breaker: new Breaker(),
      intake: { prompts: [], busy: false },
      hasRecovered: false,
      congested: false,
      mustUnorder: false,
      pendingSaves: 0,
      memoryWaitEndsAt: Infinity,
      wakeAt: Infinity,
      activeAt: turn.now,
    };
    lane.throttle.holdUntil(shard.holds.get(endpointId) ?? 0);
    shard.lanes.set(endpointId, lane);
  }
  turn.touched.add(lane);
  return lane;
}

/** Whether the lane may start requests and read rows. */
export function isOwned(shard: Shard, lane: Lane): boolean {
  return shard.state === 'running' && lane.place.partition === shard.setup.place.partition;
}

/** Whether forgetting the lane would lose nothing but what it has learnt about the receiver. */
export function isIdle(lane: Lane, now: number): boolean {
  return (
    now - lane.activeAt >= KEEP_IDLE_MS &&
    lane.jobs.size + lane.newRuns.size + lane.reads.size + lane.pendingSaves + lane.intake.prompts.length === 0 &&
    Math.min(lane.waiting.dueAt, lane.recovering.dueAt, lane.review.dueAt) === Infinity &&
    lane.throttle.readyAt(lane.endpoint ?? {}) <= now
  );
}

/** The windows whose rows are sent. */
export function sendingWindows(lane: Lane): RowWindow[] {
  return [lane.waiting, lane.recovering, ...lane.newest.values()];
}

export function hasDue(window: RowWindow, now: number): boolean {
  return window.jobs.length > 0 || window.dueAt <= now || window.reading !== undefined;
}

/** Says that the backlog has, or may have, a row for the window. */
export function expectRow(window: RowWindow, dueAt: number): void {
  window.dueAt = Math.min(window.dueAt, dueAt);
}

/** Says that rows of any kind may have come due. */
export function expectRows(lane: Lane, now: number): void {
  expectRow(lane.waiting, now);
  if (lane.hasRecovered) expectRow(lane.recovering, now);
  if (lane.types === 'known') lane.types = 'unknown';
}

/** Makes the reads that are under way pass over the event's rows, which they may show as they were before. */
export function invalidateReads(lane: Lane, eventId: string): void {
  for (const { reading } of lane.reads) reading?.add(eventId);
}

export function takeInHand(job: Job): void {
  job.lane.jobs.set(job.attempt.event.id, job);
  invalidateReads(job.lane, job.attempt.event.id);
}

export function letGo(job: Job): void {
  leaveWindow(job);
  job.lane.jobs.delete(job.attempt.event.id);
}

export function enterWindow(window: RowWindow, job: Job): void {
  job.windowBytes = payloadSize(job.attempt.event);
  job.lane.windowMemory.bytes += job.windowBytes;
  window.jobs.push(job);
}

export function leaveWindow(job: Job): void {
  if (job.windowBytes === undefined) return;
  job.lane.windowMemory.bytes -= job.windowBytes;
  job.windowBytes = undefined;
}

export function reasonToWait({ shard, now }: Turn, lane: Lane): WaitReason {
  if (!isOwned(shard, lane)) return 'handover';
  if (lane.endpoint?.status === 'paused') return 'paused';
  if (lane.breaker.isOpen) return 'breaker_open';
  return lane.throttle.readyAt(lane.endpoint ?? {}) > now ? 'rate_limited' : 'busy';
}
