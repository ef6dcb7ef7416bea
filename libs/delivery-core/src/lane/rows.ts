// Reads rows from the backlog into a lane's windows, and sorts them: to be sent, cancelled, failed or left.
import type { Endpoint } from '@billhook/contracts';
import type { BacklogChange, RowPage, RowQuery, RowSelection, StoredRow } from '../backlog';
import { heldTooLong } from '../rules/outcome';
import { cancelReason } from '../rules/runs';
import type { Job, Lane, RowWindow } from '../state';
import { MEMORY_WAIT_MS } from '../timing';
import type { Turn } from '../turn';
import { cancel, concludeAgain, end } from './ending';
import { enterWindow, expectRow, isOwned, letGo, newWindow, takeInHand } from './lane';
import { beginRead, endRead } from './read-turns';

export const MAX_READ = 256;
/** It bounds a lane that cancels rows faster than the log takes the cancellations. */
const MAX_IN_HAND = 2048;
const PAGE_BYTES = 2 * 1024 * 1024;
/** While a shard's windows hold more than this, lanes read small pages, and only what they can send at once. */
const MAX_WINDOW_BYTES = 16 * 1024 * 1024;
const SMALL_PAGE_BYTES = 16 * 1024;
/** Every epoch is before this one, so all the rows of a deleted endpoint are reviewed. */
const LAST_EPOCH = 2 ** 31 - 1;

/** The epoch that a row must have been found live in. */
export function liveEpoch({ status, epoch }: Endpoint): number {
  return status === 'deleted' ? LAST_EPOCH : epoch;
}

function hasSpace({ windowMemory }: Lane): boolean {
  return windowMemory.bytes < MAX_WINDOW_BYTES;
}

/** A lane that has no request in flight and could start none would only forget the rows again, unsent. */
export function mayReadAhead({ shard }: Turn, lane: Lane): boolean {
  return (hasSpace(lane) && lane.sending.size > 0) || shard.setup.fairShare.admits(lane.accountId, lane.sending.size);
}

function bytesIn({ jobs }: RowWindow): number {
  return jobs.reduce((sum, { windowBytes = 0 }) => sum + windowBytes, 0);
}

/** Reads up to `limit` rows, if some are due and the window is running low. */
export function refill(turn: Turn, lane: Lane, window: RowWindow, selection: RowSelection, limit: number): void {
  const { now } = turn;
  if (window.dueAt > now || window.reading || window.jobs.length > limit / 2 || lane.jobs.size > MAX_IN_HAND) return;
  const maxBytes = hasSpace(lane) ? PAGE_BYTES : SMALL_PAGE_BYTES;
  if (bytesIn(window) > maxBytes / 2 || !beginRead(turn.shard, lane)) return;
  window.reading = new Set();
  window.dueAt = Infinity;
  lane.reads.add(window);
  const { endpointId, place } = lane;
  const exceptEvents = [...lane.jobs.keys(), ...lane.newRuns.keys()];
  turn.effects.push({
    type: 'readRows',
    lane,
    window,
    query: { endpointId, place, now, selection, exceptEvents, limit, maxBytes },
  });
}

/** Reads the rows that need no request: those that may be cancelled, and those that the breaker has held too long. */
export function readRowsToEnd(turn: Turn, lane: Lane, endpoint: Endpoint): void {
  if (lane.pendingSaves === 0) refill(turn, lane, lane.review, { by: 'review', epoch: liveEpoch(endpoint) }, MAX_READ);
  const [first] = lane.overdue.cutoffs;
  if (!first) return;
  const [eventType, dueBy] = first;
  expectRow(lane.overdue, turn.now);
  refill(turn, lane, lane.overdue, { by: 'overdue', eventType, dueBy, epoch: endpoint.epoch }, MAX_READ);
}

export function rowsRead(turn: Turn, lane: Lane, window: RowWindow, { selection }: RowQuery, page: RowPage): void {
  const { shard, now } = turn;
  const outOfDate = window.reading;
  window.reading = undefined;
  lane.reads.delete(window);
  endRead(shard, lane);
  turn.touched.add(lane);
  expectRow(window, page.moreAt);
  const { endpoint } = lane;
  if (!endpoint || !isOwned(shard, lane)) return;
  // A success or a change of the endpoint during the read has spared these rows.
  const isOverdue = selection.by === 'overdue' && lane.overdue.cutoffs.has(selection.eventType);
  if (
    selection.by === 'overdue' &&
    page.moreAt > now &&
    lane.overdue.cutoffs.get(selection.eventType) === selection.dueBy
  )
    lane.overdue.cutoffs.delete(selection.eventType);

  const kept: BacklogChange[] = [];
  for (const row of page.rows) {
    const eventId = row.attempt.event.id;
    const inHand = lane.jobs.get(eventId);
    if (inHand) inHand.blocksRow = true;
    if (inHand || outOfDate?.has(eventId)) {
      expectRow(window, now);
      continue;
    }
    const reason = cancelReason(row.attempt, endpoint, row);
    const ending = shard.recall?.endingOf(row.attempt);
    if (reason) cancel(turn, jobFor(turn, lane, row), reason);
    else if (ending) concludeAgain(turn, jobFor(turn, lane, row), ending);
    else if (selection.by === 'review') kept.push({ type: 'keep', row });
    else if (isOverdue)
      end(turn, jobFor(turn, lane, row), { entries: [heldTooLong(row.attempt, endpoint.dialect, now)] });
    else if (selection.by === 'overdue') continue;
    // Many lanes may have asked while there was space.
    else if (hasSpace(lane) || (bytesIn(window) < SMALL_PAGE_BYTES && mayReadAhead(turn, lane))) {
      enterWindow(window, jobFor(turn, lane, row));
      lane.memoryWaitEndsAt = Math.min(lane.memoryWaitEndsAt, now + MEMORY_WAIT_MS);
    } else expectRow(window, now);
  }
  if (kept.length > 0) turn.save(lane, kept);
}

function jobFor({ now }: Turn, lane: Lane, { attempt, orderKey }: StoredRow): Job {
  const job: Job = {
    lane,
    attempt,
    orderKey,
    takenAt: now,
    state: 'queued',
    hasRow: true,
    superseded: false,
    blocksRow: false,
  };
  takeInHand(job);
  return job;
}

/** Leaves the window's first `count` rows to the backlog, to be read again when they can be sent. */
export function forgetRows(window: RowWindow, now: number, count = window.jobs.length): void {
  for (const job of window.jobs.splice(0, count)) letGo(job);
  if (count > 0) expectRow(window, now);
}

export function typesRead({ now, touched }: Turn, lane: Lane, types: readonly string[]): void {
  lane.types = 'known';
  touched.add(lane);
  if (!lane.breaker.isOpen) return;
  for (const type of types) {
    const window = lane.newest.get(type) ?? newWindow();
    lane.newest.set(type, window);
    expectRow(window, now);
  }
}
